import { describe, expect, test } from "vitest";
import { coalesce, col, lit, when } from "../../../src/api/expr.js";
import { FAILS, outcomes, run, tableOf } from "./run-expression.js";

const [a, b] = [col("a"), col("b")];
const ratio = a.div(b);
const LONG_TEXT = "x".repeat(200);

describe("comparisons and logic", () => {
  // prettier-ignore
  test.each([
    ["AND", a.and(b), "a BOOLEAN, b BOOLEAN", [[true, true, true], [true, null, null], [null, false, false], [false, null, false], [null, null, null]]],
    ["OR", a.or(b), "a BOOLEAN, b BOOLEAN", [[false, false, false], [false, null, null], [null, true, true], [true, null, true]]],
    ["NOT", a.not(), "a BOOLEAN", [[true, false], [false, true], [null, null]]],
    ["NaN and zero are equal to themselves", a.eq(b), "a DOUBLE, b DOUBLE", [[NaN, NaN, true], [0, -0, true], [NaN, 1, false], [null, null, null]]],
    ["NaN is greatest", a.gt(b), "a DOUBLE, b DOUBLE", [[NaN, Infinity, true], [Infinity, NaN, false], [NaN, NaN, false]]],
    ["bigints beyond 2^53", a.gt(2n ** 53n), "a BIGINT", [[2n ** 53n + 1n, true], [2n ** 53n, false], [-1n, false]]],
    ["strings go by code point", a.lt(b), "a STRING, b STRING", [["\uffff", "😀", true], ["a", "ab", true], ["a", "B", false], ["", "", false]]],
    ["a fraction beside a decimal", a.eq(0.1), "a DECIMAL(30,25)", [["0.1", true], ["0.1000000000000000000000001", false]]],
    ["decimals that have no common type", a.gt(0.5), "a DECIMAL(38,0)", [["1", true], ["0", false]]],
    ["a string as a date", a.between("2016-01-02", "2016-01-03"), "a DATE", [["2016-01-01", false], ["2016-01-02", true], ["2016-01-03", true]]],
    ["a string as a timestamp", a.gte("1970-01-01 00:00:01"), "a TIMESTAMP", [[new Date(999), false], [new Date(1000), true]]],
    ["a string as a number", a.lt("3000000000"), "a INT", [[2 ** 31 - 1, true]]],
    ["a string as a decimal", a.eq("0.1000000000000000001"), "a DECIMAL(20,19)", [["0.1", false], ["0.1000000000000000001", true]]],
    ["a string as bytes", a.eq("é"), "a BINARY", [[Buffer.from("é"), true], [Buffer.of(0xe9), false]]],
    ["a date beside a Date", a.lt(new Date(1)), "a DATE", [["1970-01-01", true], ["1970-01-02", false]]],
    ["arrays", a.lt(b), "a ARRAY<INT>, b ARRAY<INT>", [[[1], [1, 0], true], [[null], [0], true], [[2], [1, 9], false], [null, [], null]]],
    ["structs", a.eq(b), "a STRUCT<x: INT, y: INT>, b STRUCT<x: INT, y: INT>", [[{ x: 1 }, { x: 1 }, true], [{ x: 1 }, { x: 1, y: 2 }, false]]],
    ["IN", a.isIn(9, NaN, -0, 2.5), "a DOUBLE", [[NaN, true], [0, true], [9, true], [3, false], [null, null]]],
    ["IN with a null", a.isIn(1, null), "a INT", [[1, true], [2, null]]],
    ["IN with a column", a.isIn(b, 5), "a INT, b BIGINT", [[1, 1n, true], [5, null, true], [1, null, null], [1, 2n, false]]],
    ["IN with no common decimal", a.isIn(0.5, 2), "a DECIMAL(38,0)", [["1", false], ["2", true]]],
    ["IN nothing", a.isIn([]), "a INT", [[1, false], [null, false]]],
    ["IN a long list", a.isIn(Array.from({ length: 20_000 }, (_, i) => `k${i}`)), "a STRING", [["k19999", true], ["k20000", false]]],
    ["contains", a.contains(b), "a STRING, b STRING", [["añb", "ñ", true], ["a", "ab", false], ["b", "", true], [`${LONG_TEXT}y`, "xy", true], [LONG_TEXT, "xz", false], ["z", null, null]]],
    ["startsWith", a.startsWith("ab"), "a STRING", [["a", false], ["b", false], ["abc", true]]],
    ["endsWith", a.endsWith("ab"), "a BINARY", [[Buffer.from("a"), false], [Buffer.from("b"), false], [Buffer.from("cab"), true]]],
    ["getField", a.getField("X").getField("y"), "a STRUCT<x: STRUCT<y: INT>>", [[{ x: { y: 1 } }, 1], [{ x: null }, null], [null, null]]],
    ["nested values in CASE", when(b, a), "a MAP<STRING, INT>, b BOOLEAN", [[new Map([["k", 1]]), true, new Map([["k", 1]])], [new Map(), null, null]]],
  ])("%s", (_name, expr, ddl, cases) => {
    expect(outcomes(expr, ddl, cases)).toEqual(cases);
  });
});

describe("only a part that is needed can fail a row", () => {
  // prettier-ignore
  test.each([
    ["AND", b.neq(0).and(ratio.gt(1)), [[4, 0, false], [4, 2, true]]],
    ["AND after a null", a.gt(0).and(lit(1).div(b).gt(1)), [[null, 0, FAILS], [0, 0, false]]],
    ["AND in the other order", ratio.gt(1).and(b.neq(0)), [[4, 0, FAILS]]],
    ["OR", b.eq(0).or(ratio.gt(1)), [[4, 0, true], [1, 2, false]]],
    ["a guard over a guard", b.neq(0).and(a.lt(0).or(ratio.gt(1))), [[4, 0, false], [4, 2, true]]],
    ["a value of CASE", when(b.neq(0), ratio).otherwise(-1), [[4, 0, -1], [4, 2, 2]]],
    ["a later condition", when(b.eq(0), 0).when(ratio.gt(1), 1).otherwise(ratio), [[4, 0, 0], [4, 2, 1], [1, 2, 0.5]]],
    ["a constant in CASE", when(a.gt(0), lit(1).div(0)), [[0, 0, null], [1, 0, FAILS]]],
    ["coalesce", coalesce(a, lit(1).div(b), 7), [[4, 0, 4], [null, 0, FAILS], [null, null, 7]]],
    ["an operand after a null", a.plus(lit(1).div(b)), [[null, 0, null], [1, 0, FAILS]]],
    ["a failure is not a null", ratio.isNull(), [[1, 0, FAILS], [null, 0, true]]],
  ])("%s", (_name, expr, cases) => {
    expect(outcomes(expr, "a INT, b INT", cases)).toEqual(cases);
  });
});

test("failures come once for each row, in order, with the first reason", () => {
  const table = tableOf("a STRING, b INT", [
    ["1", 0],
    [LONG_TEXT, 0],
    ["2", 1],
  ]);
  expect(run(coalesce(a.cast("INT"), 0).mod(b), table).failures).toEqual([
    { row: 0, reason: "(coalesce(CAST(a AS INT), 0) % b) fails for 1 and 0: division by zero" },
    { row: 1, reason: `CAST(a AS INT) fails for '${"x".repeat(60)}...': it is not a valid INT` },
  ]);
});

test("a bare column is not copied", () => {
  const table = tableOf("a STRING", [["x"], [null]]);
  expect(run(col("A"), table).column).toBe(table.columns[0]);
});

test("what lies under a null struct is not read", () => {
  const table = tableOf("a STRUCT<x: INT>", [[{ x: 0 }], [{ x: 2 }]]);
  const masked = { ...table, columns: [{ ...table.columns[0], validity: Uint8Array.of(0b10) }] };
  expect(run(lit(1).div(a.getField("x")), masked).values).toEqual([null, 0.5]);
});

test.each([0, 1, 2, 9])("constants fill a table of %i rows", (length) => {
  const table = tableOf("a INT", Array(length).fill([1]));
  for (const value of ["é", 1, -(2n ** 63n), NaN, -Infinity, true, new Date(-1), Buffer.of(0xff)]) {
    expect(run(lit(value), table).values).toEqual(Array(length).fill(value));
    expect(run(lit(value).eq(value).and(true), table).values).toEqual(Array(length).fill(true));
  }
  expect(run(lit(null).cast("ARRAY<INT>"), table).values).toEqual(Array(length).fill(null));
});
