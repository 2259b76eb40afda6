import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { t } from "../../../../src/columns/t.js";
import { typeName } from "../../../../src/columns/types.js";
import { AGGREGATE_NAMES, resolveAggregate } from "../../../../src/operators/aggregate/functions/index.js";
import { literalOf } from "../../../../src/plan/expressions/literal.js";
import { duckdb } from "../../../support/duckdb.js";
import { aggregate, column, constant, range, stored } from "./harness.js";

const MONEY = t.decimal(10, 2);
const PAIR = t.struct({ count: t.int, tags: t.array(t.string) });
const smallInts = fc.integer({ min: -9, max: 9 });
const words = fc.constantFrom("", "a", "ab", "é", "😀", "\uffff");
const VALUES = new Map([
  [t.int, fc.oneof(smallInts, fc.integer())],
  [t.bigint, fc.bigInt({ min: -(2n ** 56n), max: 2n ** 56n })],
  [t.double, fc.oneof(smallInts, fc.constantFrom(0.5, NaN, Infinity, -Infinity))],
  [MONEY, smallInts.map((value) => `${value}.25`)],
  [t.string, words],
  [t.boolean, fc.boolean()],
  [PAIR, fc.record({ count: fc.option(smallInts), tags: fc.array(fc.option(words), { maxLength: 2 }) })],
]);
const ALL = [...VALUES.keys()];
const NUMBERS = [t.int, t.bigint, t.double, MONEY];
const SPREADS = ["stddev_samp", "stddev_pop", "var_samp", "var_pop"];
const OF_ANY = "count min max first last any_value count_distinct approx_count_distinct collect_list collect_set";

const CALLS = [
  ...OF_ANY.split(" ").map((name) => [name, ALL]),
  ...["sum", "avg"].map((name) => [name, NUMBERS]),
  ...SPREADS.map((name) => [name, [t.int, MONEY]]),
  ...["count_if", "bool_and", "bool_or"].map((name) => [name, [t.boolean]]),
  ...["min_by", "max_by", "count", "count_distinct"].map((name) => [name, ALL.map((type) => [t.string, type])]),
  ["first", ALL, true],
  ["last", ALL, true],
  ["percentile_approx", NUMBERS, [0, 0.3, 0.5, 1]],
];

function expectSame(name, actual, expected) {
  if (!SPREADS.includes(name) || !expected) expect(actual).toEqual(expected);
  else expect(actual / expected).toBeCloseTo(1, 9);
}

test.each(CALLS)("%s gives one answer however the rows are split and merged", (name, typeChoices, ...constants) => {
  for (const types of typeChoices) {
    const call = aggregate(name, types, ...constants);
    const valueOf = (type) => fc.option(VALUES.get(type));
    const row = Array.isArray(types) ? fc.tuple(...types.map(valueOf)) : valueOf(types);
    const property = fc.property(
      fc.array(fc.array(row, { maxLength: 6 }), { minLength: 1, maxLength: 5 }),
      fc.nat(),
      (parts, choice) => {
        const groups = parts.flatMap((part, index) => part.map(() => index));
        const states = [call.empty, ...call.foldGroups(parts.flat(), groups, parts.length), call.empty].map(stored);
        while (states.length > 1) {
          const at = choice % (states.length - 1);
          const inputs = states.slice(at, at + 2);
          const before = stored(inputs);
          states.splice(at, 2, stored(call.merge(...inputs)));
          expect(inputs).toEqual(before);
        }
        expectSame(name, call.value(states[0]), call.of(parts.flat()));
      },
    );
    fc.assert(property, { seed: 4, numRuns: 8 });
  }
});

test.each(CALLS)("%s folds cells that share no memory with the column", (name, typeChoices, ...constants) => {
  const views = (cell) => (Array.isArray(cell) ? cell.flatMap(views) : ArrayBuffer.isView(cell) ? [cell] : []);
  for (const types of typeChoices) {
    const sample = (type) => fc.sample(VALUES.get(type), { seed: 1, numRuns: 9 });
    const rows = Array.isArray(types) ? sample(types[1]).map((value) => ["text", value]) : sample(types);
    const state = aggregate(name, types, ...constants).foldRows(rows);
    expect(views(state).filter((view) => view.byteLength !== view.buffer.byteLength)).toEqual([]);
  }
});

describe.each([
  [t.int, t.bigint, (value) => value],
  [t.int, t.double, (value) => value],
  [t.bigint, t.double, (value) => value * 2 ** 40],
  [t.decimal(5, 2), t.decimal(20, 2), (value) => value / 4],
  [t.array(t.int), t.array(t.bigint), (value) => [value]],
])("state made under %j", (narrow, wide, valueOf) => {
  const ofNumbers = [["sum"], ["avg"], ["var_pop"], ["percentile_approx", [0.2, 0.9]]];
  const calls = [...OF_ANY.split(" ").map((name) => [name]), ["max_by"], ...(wide.kind === "array" ? [] : ofNumbers)];

  test(`goes on under ${typeName(wide)}`, () => {
    for (const [name, ...constants] of calls) {
      const twice = (item) => (name === "max_by" ? [item, item] : item);
      const earlier = [5, -3, 0, 9].map(valueOf).map(twice);
      const later = [0, 5, 7].map(valueOf).map(twice);
      const state = stored(aggregate(name, twice(narrow), ...constants).foldRows(earlier));
      const call = aggregate(name, twice(wide), ...constants);
      expectSame(name, call.value(state), call.of(earlier));
      expectSame(name, call.value(call.merge(state, call.foldRows(later))), call.of([...earlier, ...later]));
    }
  });
});

test("groups of synthetic rows give DuckDB's answers", async () => {
  const row = fc.tuple(fc.nat(3), fc.option(fc.integer({ min: -40, max: 40 })), fc.option(fc.boolean()));
  const rows = fc.sample(row, { seed: 2, numRuns: 300 }).map((values, id) => [...values, (id * 37) % 307, id]);
  const values = rows.map((each) => `(${each.map(String)})`).join();
  const numbers = [t.int, ([, number]) => number];
  const flags = [t.boolean, ([, , flag]) => flag];
  const ranked = [[t.int, t.int], ([, number, , rank]) => [number, rank]];
  const cases = [
    ...["count", "sum", "avg", "min", "max", ...SPREADS].map((name) => [`${name}(x)`, name, numbers]),
    ...["count_if", "bool_and", "bool_or"].map((name) => [`${name}(flag)`, name, flags]),
    ["count(DISTINCT x)", "count_distinct", numbers],
    ["count(DISTINCT x)", "approx_count_distinct", numbers],
    ["arg_min_null(x, rank)", "min_by", ranked],
    ["arg_max_null(x, rank)", "max_by", ranked],
    ["first(x ORDER BY id)", "first", numbers],
    ["last(x ORDER BY id) FILTER (x IS NOT NULL)", "last", numbers, true],
    ["quantile_disc(x, [0, 0.25, 0.5, 0.75, 1])", "percentile_approx", numbers, [0, 0.25, 0.5, 0.75, 1]],
    ["list(x ORDER BY id) FILTER (x IS NOT NULL)", "collect_list", numbers],
  ];
  const selected = cases.map(([sql], index) => `${sql} AS c${index}`).join();
  const expected = await duckdb(
    `SELECT ${selected} FROM (VALUES ${values}) t(g, x, flag, rank, id) GROUP BY g ORDER BY g`,
  );
  const groups = rows.map(([group]) => group);
  cases.forEach(([, name, [types, pick], ...constants], index) => {
    const call = aggregate(name, types, ...constants);
    call.foldGroups(rows.map(pick), groups, 4).forEach((state, group) => {
      const value = call.value(state);
      expectSame(name, typeof value === "bigint" ? String(value) : value, expected[group][`c${index}`]);
    });
  });
});

test("with no values, counts are zero, collections are empty and the rest are null", () => {
  for (const [name, [types], ...constants] of CALLS) {
    const call = aggregate(name, types, ...constants);
    const expected = name.includes("count") ? 0n : name.startsWith("collect") ? [] : null;
    expect([name, call.value(call.empty)]).toEqual([name, expected]);
    expect([name, call.of([Array.isArray(types) ? ["text", null] : null])]).toEqual([name, expected]);
  }
});

test("edge values follow Spark", () => {
  const ranked = [[null, 2], [1, 2], [2, 2], [3, 1], [4, 1], [5, null]]; // prettier-ignore
  expect(aggregate("max_by", [t.int, t.int]).of(ranked)).toBe(2);
  expect(aggregate("min_by", [t.int, t.int]).of(ranked)).toBe(4);
  expect(aggregate("count", [t.int, t.int]).of(ranked)).toBe(4n);
  expect(aggregate("count_distinct", t.double).of([NaN, NaN, 0, -0])).toBe(2n);
  expect(aggregate("max", t.double).of([Infinity, NaN, 1])).toBe(NaN);
  expect(aggregate("max", t.string).of(["😀", "\uffff"])).toBe("😀");
  expect(aggregate("max", t.array(t.int)).of([[1, null], [1], [1, 0]])).toEqual([1, 0]);
  expect(aggregate("first", t.int).of([null, 1])).toBe(null);
  expect(aggregate("any_value", t.int, true).of([null, 1])).toBe(1);
  expect(aggregate("stddev", t.int).of([1])).toBe(null);
  expect(aggregate("var_pop", t.int).of([1])).toBe(0);
  expect(aggregate("var_pop", t.double).of([Infinity, 1])).toBe(NaN);
  expect(aggregate("collect_set", t.string).of(["b", null, "a", "b"])).toEqual(["b", "a"]);
  expect(aggregate("avg", MONEY).of(["0.01", "0.00", "0.01"])).toBe("0.006667");
  expect(aggregate("var_pop", MONEY).of(["0.50", "1.50"])).toBe(0.25);
});

test("only a sum's final result can overflow", () => {
  const most = 2n ** 63n - 1n;
  expect(aggregate("sum", t.bigint).of([most, most, -most])).toBe(most);
  expect(() => aggregate("sum", t.bigint).of([most, 1n])).toThrow(RangeError);
  expect(() => aggregate("sum", t.decimal(38)).of(["9".repeat(38), "1"])).toThrow(RangeError);
});

test("a large mean does not swamp the variance", () => {
  const call = aggregate("var_pop", t.double);
  const parts = range(50).map(() => call.foldRows([1e12, 1e12 + 2, 1e12 + 4, 1e12 + 6]));
  expect(call.value(parts.reduce(call.merge))).toBeCloseTo(5, 6);
});

describe("resolving", () => {
  const resolve = (name, args, isDistinct = false) => resolveAggregate(name, args, isDistinct, "agg");

  test.each([
    ["sum", t.int, "sum BIGINT"],
    ["sum", MONEY, "sum DECIMAL(20,2)"],
    ["MEAN", MONEY, "avg DECIMAL(14,6)"],
    ["avg", t.decimal(38, 36), "avg DECIMAL(38,38)"],
    ["variance", MONEY, "var_samp DOUBLE"],
    ["every", t.boolean, "bool_and BOOLEAN"],
    ["array_agg", t.date, "collect_list ARRAY<DATE>"],
  ])("%s of %j is %s", (name, type, expected) => {
    const call = resolve(name, [column(type)]);
    expect(`${call.function} ${typeName(call.type)}`).toBe(expected);
    expect(AGGREGATE_NAMES).toContain(name.toLowerCase());
  });

  test("DISTINCT picks another function, and constants become options", () => {
    expect(resolve("count", [column(t.int)], true).function).toBe("count_distinct");
    expect(resolve("array_agg", [column(t.int)], true).function).toBe("collect_set");
    const half = { kind: "cast", type: t.double, implicit: true, input: literalOf(t.decimal(1, 1), 5n) };
    const percentages = { ...constant([]), args: [half, literalOf(t.decimal(2, 2), 7n)] };
    expect(resolve("approx_percentile", [column(t.date), percentages, literalOf(t.int, 50)])).toEqual({
      function: "percentile_approx",
      args: [column(t.date)],
      options: { percentage: [0.5, 0.07], accuracy: 50 },
      type: t.array(t.date),
    });
  });

  test.each([
    ["summ", [], 'Did you mean "sum"?'],
    ["sum", [], "sum needs a column"],
    ["sum", [column(t.string)], "agg: sum takes a number, but x is STRING."],
    ["sum", [column(t.int), column(t.int, "y")], "too many arguments. Remove y."],
    ["sum", [column(t.int)], "does not take DISTINCT", true],
    ["count", [], "count needs a column", true],
    ["max", [column(t.array(t.map(t.int, t.int)))], "values that can be compared"],
    ["min_by", [column(t.int)], "needs a value to order by"],
    ["first", [column(t.int), column(t.boolean)], "cannot take x as ignoreNulls"],
    ["approx_count_distinct", [column(t.int), constant(0.5)], "from 0.001 to 0.39"],
    ["percentile_approx", [column(t.int), constant(50)], "from 0 to 1"],
    ["percentile_approx", [column(t.int), constant([])], "empty array"],
    ["percentile_approx", [column(t.int), constant([null])], "cannot take NULL"],
    ["percentile_approx", [column(t.int), constant(1), constant(2.5)], "whole number"],
  ])("a wrong call of %s is refused (%#)", (name, args, words, isDistinct) => {
    expect(() => resolve(name, args, isDistinct)).toThrow(
      expect.objectContaining({ code: "INVALID_JOB", message: expect.stringContaining(words) }),
    );
  });
});
