import { describe, expect, test } from "vitest";
import { col, lit } from "../../../src/api/expr.js";
import { FAILS, outcomes, run, tableOf } from "./run-expression.js";

const [a, b] = [col("a"), col("b")];
const [INT_MIN, INT_MAX] = [-(2 ** 31), 2 ** 31 - 1];
const [LONG_MIN, LONG_MAX] = [-(2n ** 63n), 2n ** 63n - 1n];
const NINES = "9".repeat(38);

describe("edges", () => {
  // prettier-ignore
  test.each([
    ["int +", a.plus(b), "a INT, b INT", [[INT_MAX, 0, INT_MAX], [INT_MAX, 1, FAILS], [INT_MIN, -1, FAILS], [null, 1, null]]],
    ["int *", a.times(b), "a INT, b INT", [[65536, -32768, INT_MIN], [65536, 65536, FAILS], [INT_MAX, INT_MAX, FAILS]]],
    ["int /", a.div(b), "a INT, b INT", [[7, 2, 3.5], [1, 0, FAILS], [0, 0, FAILS], [null, 0, null], [1, null, null]]],
    ["int %", a.mod(b), "a INT, b INT", [[-7, 2, -1], [7, -2, 1], [INT_MIN, -1, 0], [1, 0, FAILS]]],
    ["int negate", a.negate(), "a INT", [[INT_MAX, -INT_MAX], [INT_MIN, FAILS], [0, 0]]],
    ["bigint -", a.minus(b), "a BIGINT, b INT", [[LONG_MAX, 1, LONG_MAX - 1n], [LONG_MIN, 1, FAILS], [0n, INT_MIN, 2n ** 31n]]],
    ["bigint %", a.mod(b), "a BIGINT, b BIGINT", [[LONG_MIN, -1n, 0n], [LONG_MAX, 10n, 7n], [1n, 0n, FAILS]]],
    ["bigint negate", a.negate(), "a BIGINT", [[LONG_MAX, -LONG_MAX], [LONG_MIN, FAILS]]],
    ["double *", a.times(b), "a DOUBLE, b DOUBLE", [[1e308, 10, Infinity], [Infinity, 0, NaN], [-1, 0, -0]]],
    ["double /", a.div(b), "a DOUBLE, b DOUBLE", [[1, 0, FAILS], [1, -0, FAILS], [1, NaN, NaN], [1, Infinity, 0]]],
    ["decimal +", a.plus(b), "a DECIMAL(38,0), b DECIMAL(38,0)", [[NINES, "0", NINES], [NINES, "1", FAILS]]],
    ["decimal + that rounds", a.plus(b), "a DECIMAL(38,0), b DECIMAL(9,8)", [["1", "0.00000050", "1.000001"], ["-1", "-0.00000049", "-1.000000"]]],
    ["decimal /", a.div(b), "a DECIMAL(3,0), b DECIMAL(3,0)", [["2", "3", "0.666667"], ["2", "-3", "-0.666667"], ["-1", "128", "-0.007813"], ["1", "0", FAILS]]],
    ["decimal %", a.mod(b), "a DECIMAL(5,2), b DECIMAL(2,1)", [["-10.25", "0.3", "-0.05"], ["1", "0", FAILS]]],
    ["a fraction beside a decimal", a.plus(0.1), "a DECIMAL(30,1)", [["12345678901234567890.2", "12345678901234567890.3"]]],
    ["date +", a.plus(b), "a DATE, b INT", [["2024-02-28", 2, "2024-03-01"], ["9999-12-31", 1, FAILS]]],
    ["date -", a.minus(1), "a DATE", [["1970-01-01", "1969-12-31"], ["0001-01-01", FAILS]]],
  ])("%s", (_name, expr, ddl, cases) => {
    expect(outcomes(expr, ddl, cases)).toEqual(cases);
  });
});

describe("result types are Spark's", () => {
  const table = tableOf("i INT, l BIGINT, f DOUBLE, d DECIMAL(10,2), w DECIMAL(38,18)", []);
  const [int, long, double, decimal, wide] = ["i", "l", "f", "d", "w"].map((name) => col(name));
  const cases = [
    [int.plus(1), "INT"],
    [int.plus(2 ** 31), "BIGINT"],
    [int.plus(1n), "BIGINT"],
    [int.times(0.5), "DOUBLE"],
    [int.plus(null), "INT"],
    [long.div(int), "DOUBLE"],
    [decimal.plus(double), "DOUBLE"],
    [decimal.plus(int), "DECIMAL(13,2)"],
    [decimal.minus(long), "DECIMAL(23,2)"],
    [decimal.plus(1), "DECIMAL(11,2)"],
    [decimal.times(100), "DECIMAL(14,2)"],
    [decimal.times(0.05), "DECIMAL(13,4)"],
    [decimal.times(1e-7), "DECIMAL(18,9)"],
    [decimal.times(1e300), "DOUBLE"],
    [decimal.times(lit(0.5).cast("DOUBLE")), "DOUBLE"],
    [decimal.div(decimal), "DECIMAL(23,13)"],
    [decimal.mod(3), "DECIMAL(3,2)"],
    [wide.plus(wide), "DECIMAL(38,17)"],
    [wide.times(wide), "DECIMAL(38,6)"],
    [wide.div(wide), "DECIMAL(38,6)"],
  ].map(([expr, type]) => [run(expr, table).name, type, expr]);

  test.each(cases)("%s is %s", (_name, type, expr) => {
    expect(run(expr, table).type).toBe(type);
  });
});
