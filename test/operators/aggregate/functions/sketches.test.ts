import { describe, expect, test } from "vitest";
import { encodeCells } from "../../../../src/columns/cell-codec.js";
import { t } from "../../../../src/columns/t.js";
import { aggregate, range, stored } from "./harness.js";

const chunks = (values, size) =>
  range(Math.ceil(values.length / size)).map((i) => values.slice(i * size, (i + 1) * size));

function mergeAsTree(call, states) {
  if (states.length === 1) return states[0];
  return mergeAsTree(
    call,
    chunks(states, 2).map((pair) => pair.reduce(call.merge)),
  );
}

describe("approx_count_distinct", () => {
  test("is exact up to 64 values, and never falls back after that", () => {
    const call = aggregate("approx_count_distinct", t.int);
    let state = call.empty;
    let previous = 0;
    for (const value of range(300)) {
      state = stored(call.merge(state, call.foldRows([value, value])));
      const count = Number(call.value(state));
      if (value < 64) expect(count).toBe(value + 1);
      expect(count).toBeGreaterThanOrEqual(previous);
      expect(encodeCells([state]).length).toBeLessThan(600);
      previous = count;
    }
    expect(state).toEqual(stored(call.foldRows(range(300))));
  });

  test.each([
    [t.int, 200, 0.05, (value) => value],
    [t.double, 1500, 0.05, (value) => value / 8],
    [t.string, 5000, 0.05, (value) => `user-${value}`],
    [t.bigint, 1500, 0.2, (value) => BigInt(value) << 32n],
  ])("over sets of %j, %i values each, the error is about %f and has no bias", (type, size, relativeError, valueOf) => {
    const call = aggregate("approx_count_distinct", type, relativeError);
    const errors = chunks(range(20 * size).map(valueOf), size).map((set) => Number(call.of(set)) / size - 1);
    const meanOf = (values) => values.reduce((sum, value) => sum + value) / values.length;
    expect(Math.sqrt(meanOf(errors.map((error) => error ** 2)))).toBeLessThan(1.3 * relativeError);
    expect(Math.abs(meanOf(errors))).toBeLessThan(0.6 * relativeError);
  });

  test("a smaller error takes more registers, and overlapping parts count once", () => {
    const call = aggregate("approx_count_distinct", t.int, 0.01);
    const values = range(60_000).map((value) => value % 40_000);
    const state = mergeAsTree(call, chunks(values, 1500).map(call.foldRows));
    expect(state).toHaveLength(2 ** 14);
    expect(Math.abs(Number(call.value(state)) / 40_000 - 1)).toBeLessThan(0.03);
  });

  test("the hash is part of the stored format", () => {
    expect(aggregate("approx_count_distinct", t.string).foldRows(["a", "onceward"])).toMatchInlineSnapshot(`
      [
        449888030196484,
        919940436771986,
      ]
    `);
    expect(aggregate("approx_count_distinct", t.bigint).foldRows([5n, 2n ** 62n + 1n])).toMatchInlineSnapshot(`
      [
        1349455233574181,
        4271715775643886,
      ]
    `);
  });
});

describe("percentile_approx", () => {
  const COUNT = 20_000;
  const ACCURACY = 100;
  const PERCENTAGES = range(101).map((index) => index / 100);

  test.each([
    ["ascending", (index) => index],
    ["descending", (index) => -index],
    ["scattered", (index) => (index * 7919) % 20_011],
    ["converging", (index) => (index % 2 ? 1 : -1) * (COUNT - index)],
    ["repetitive", (index) => Math.floor(COUNT / (1 + ((index * 7919) % 997)))],
  ])("of %s values stays small and within its error in any order of merges", (_, valueOf) => {
    const call = aggregate("percentile_approx", t.int, PERCENTAGES, ACCURACY);
    const values = range(COUNT).map(valueOf);
    const sorted = Int32Array.from(values).sort();
    const error = COUNT / ACCURACY;
    for (const size of [13, 700, COUNT]) {
      const parts = chunks(values, size).map(call.foldRows);
      for (const state of [parts.reduce(call.merge), mergeAsTree(call, parts)]) {
        expect(state[0].length).toBeLessThanOrEqual(8 * ACCURACY);
        const results = call.value(stored(state));
        const outliers = results.filter((value, index) => {
          const rank = Math.ceil(PERCENTAGES[index] * COUNT);
          const isNear = sorted.indexOf(value) + 1 <= rank + error && sorted.lastIndexOf(value) + 1 >= rank - error;
          return !isNear || !sorted.includes(value);
        });
        expect(outliers).toEqual([]);
        expect([results[0], results[100]]).toEqual([sorted[0], sorted.at(-1)]);
      }
    }
  });

  test("of scattered values, merged batch by batch, stays far below its greatest size", () => {
    const call = aggregate("percentile_approx", t.int, 0.5, ACCURACY);
    const values = range(COUNT).map((index) => (index * 7919) % 20_011);
    expect(chunks(values, 700).map(call.foldRows).reduce(call.merge)[0].length).toBeLessThan(2 * ACCURACY);
  });

  test("has a bounded size even where merges leave nothing to thin", () => {
    const call = aggregate("percentile_approx", t.int, 0.5, 2);
    const singles = range(8192).map((index) => call.foldRows([(index * 7919) % 8209]));
    expect(mergeAsTree(call, singles)[0].length).toBeLessThanOrEqual(16);
  });

  test("of few values gives Spark's answers", () => {
    const call = aggregate("percentile_approx", t.int, [0, 0.07, 0.1, 0.25, 0.3, 0.5, 0.55, 0.99, 1]);
    const fromOne = (count) => call.of(range(count).map((index) => count - index));
    expect(fromOne(10)).toEqual([1, 1, 1, 3, 3, 5, 6, 10, 10]);
    expect(fromOne(100)).toEqual([1, 8, 10, 25, 30, 50, 56, 99, 100]);
  });

  test("keeps values that a double cannot hold", () => {
    const large = 2n ** 62n;
    expect(aggregate("percentile_approx", t.bigint, 0.5).of([large + 2n, large, large + 1n])).toBe(large + 1n);
  });
});
