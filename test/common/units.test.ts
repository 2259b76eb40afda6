import { expect, test } from "vitest";
import { standardLogger } from "../../src/common/log.js";
import { toBytes, toMilliseconds } from "../../src/common/units.js";

test.each([
  ["10 seconds", 10_000],
  ["1 Hour 30 minutes", 5_400_000],
  ["250ms", 250],
  ["1.5 days", 129_600_000],
  [40, 40],
])("the duration %s", (text, milliseconds) => {
  expect(toMilliseconds(text, "option")).toBe(milliseconds);
});

test.each(["", "10", "ten seconds", "1 month", "-1 s", "1 s!", -1, NaN, undefined])("%s is no duration", (text) => {
  expect(() => toMilliseconds(text, "option")).toThrow(/option is ".*", which is not a duration/);
});

test("sizes", () => {
  expect(["512 MB", "1gib", "100", 7].map((size) => toBytes(size, "option"))).toEqual([2 ** 29, 2 ** 30, 100, 7]);
});

test("logs are JSON, except on a terminal, where control characters are escaped", () => {
  const written = [];
  for (const isTTY of [false, true]) {
    const log = standardLogger("info", { isTTY, write: (text) => written.push(text) });
    log.debug("hidden");
    log.warn("red \u001b[31m", { query: "hourly" });
  }
  expect(JSON.parse(written[0])).toMatchObject({ level: "warn", message: "red \u001b[31m", query: "hourly" });
  expect(written.slice(1)).toEqual([expect.stringMatching(/^\d\d:\d\d:\d\d WARN {2}\[hourly\] red \\u001b\[31m\n$/)]);
});
