import { describe, expect, test } from "vitest";
import { checkClaim, needsCommit } from "../../src/sinks/markers.js";

const writer = { jobId: "job", queryId: "query", queryName: "hourly", shard: 0, epoch: 5 };
const marker = (changes = {}) => ({ ...writer, generation: 1, batch: 7, attempt: "a", ...changes });
const failure = (code) => expect.objectContaining({ code, message: expect.stringContaining("table t") });

describe("checkClaim", () => {
  const claim = (stored, replaces, force = false) => checkClaim(stored, marker(), { replaces, force }, "table t");

  test("accepts the marker that was read, or none", () => {
    expect(() => claim(undefined, undefined)).not.toThrow();
    expect(() => claim(marker({ epoch: 4 }), marker({ epoch: 4 }))).not.toThrow();
    expect(() => claim(marker(), marker())).not.toThrow();
  });

  test.each([
    ["a higher epoch", marker({ epoch: 6 }), marker({ epoch: 6 })],
    ["a marker that appeared", marker(), undefined],
    ["a marker that went", undefined, marker()],
    ["a marker that moved on", marker({ batch: 8 }), marker()],
    ["another attempt", marker({ attempt: "b" }), marker()],
  ])("is fenced by %s, unless forced", (_, stored, replaces) => {
    expect(() => claim(stored, replaces)).toThrow(failure("FENCED"));
    expect(() => claim(stored, replaces, true)).not.toThrow();
  });
});

describe("needsCommit", () => {
  const needs = (stored) => needsCommit(stored, writer, { generation: 1, batch: 9, previousBatch: 7 }, "table t");

  test("is true only for a batch that the marker does not cover", () => {
    expect(needs(marker())).toBe(true);
    expect(needs(marker({ batch: 9 }))).toBe(false);
    expect(needs(marker({ batch: 10 }))).toBe(false);
    expect(needs(marker({ generation: 2, batch: 1 }))).toBe(false);
  });

  test("fences an older writer, even for a covered batch", () => {
    expect(() => needs(marker({ epoch: 6, batch: 9 }))).toThrow(failure("FENCED"));
  });

  test("names a marker that is gone or behind", () => {
    expect(() => needs(undefined)).toThrow(failure("OUTPUT_MISSING"));
    expect(() => needs(marker({ batch: 6 }))).toThrow(/batch 6, though batch 7 .* --accept missing-output/);
  });
});
