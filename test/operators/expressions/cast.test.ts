import { isUtf8 } from "node:buffer";
import { expect, test } from "vitest";
import { coalesce, col, lit } from "../../../src/api/expr.js";
import { tableOfCells } from "../../../src/columns/builder.js";
import { t } from "../../../src/columns/t.js";
import { FAILS, outcomes, run, tableOf } from "./run-expression.js";

const at = (text) => new Date(`${text}Z`);
const bytes = (...values) => Buffer.from(values);

// prettier-ignore
test.each([
  ["STRING", "INT", [[" 12\n", 12], ["-2147483648", -(2 ** 31)], ["2147483648", FAILS], ["1.5", FAILS], ["", FAILS], [null, null]]],
  ["STRING", "BIGINT", [["9007199254740993", 9007199254740993n], ["9223372036854775808", FAILS]]],
  ["STRING", "DOUBLE", [["1e3", 1000], ["NaN", NaN], ["-Infinity", -Infinity], ["0x10", FAILS]]],
  ["STRING", "DECIMAL(4,2)", [["1.005", "1.01"], ["99.995", FAILS], ["abc", FAILS]]],
  ["STRING", "BOOLEAN", [["TRUE", true], ["y", true], [" 0 ", false], ["no", false], ["2", FAILS]]],
  ["STRING", "DATE", [["2016-1-3", "2016-01-03"], ["2016", "2016-01-01"], ["2016-01-03 23:59:59", "2016-01-03"], ["2023-02-29", FAILS], ["2016-01-031", FAILS]]],
  ["STRING", "TIMESTAMP", [["2016-01-03T01:00:00+01:00", at("2016-01-03T00:00")], ["2016-1-3 4:5:6.7", at("2016-01-03T04:05:06.700")], ["2016-02", at("2016-02-01T00:00")], ["2016-01-03 24:00:00", FAILS], ["2016-01-03 noon", FAILS]]],
  ["STRING", "BINARY", [["é", bytes(0xc3, 0xa9)]]],
  ["BINARY", "INT", [[Buffer.from("42"), 42], [bytes(0xff), FAILS]]],
  ["BINARY", "STRING", [[bytes(0xc3, 0xa9), "é"], [bytes(0xed, 0xa0, 0x80), FAILS], [bytes(), ""], [null, null]]],
  ["BINARY", "STRING", [[bytes(0xc3), FAILS], [bytes(0xa9), FAILS]]],
  ["INT", "BINARY", [[-1, Buffer.from("-1")]]],
  ["DOUBLE", "STRING", [[1, "1.0"], [-0, "-0.0"], [0.001, "0.001"], [1e-4, "1.0E-4"], [9999999.5, "9999999.5"], [12345678, "1.2345678E7"], [5e-324, "4.9E-324"], [NaN, "NaN"]]],
  ["DECIMAL(12,10)", "STRING", [["-1e-10", "-0.0000000001"]]],
  ["TIMESTAMP", "STRING", [[at("2020-10-10T10:00"), "2020-10-10 10:00:00"], [at("1969-12-31T23:59:50.120"), "1969-12-31 23:59:50.12"]]],
  ["DOUBLE", "INT", [[-1.9, -1], [-0.5, 0], [2147483647.9, 2147483647], [2 ** 31, FAILS], [NaN, FAILS]]],
  ["DOUBLE", "BIGINT", [[-(2 ** 63), -(2n ** 63n)], [2 ** 63, FAILS], [Infinity, FAILS]]],
  ["DOUBLE", "DECIMAL(3,2)", [[0.285, "0.29"], [9.995, FAILS], [NaN, FAILS]]],
  ["BIGINT", "INT", [[-(2n ** 31n), -(2 ** 31)], [2n ** 32n, FAILS]]],
  ["DECIMAL(20,1)", "BIGINT", [["-1.9", -1n], ["9223372036854775808", FAILS]]],
  ["DECIMAL(5,3)", "DECIMAL(3,2)", [["-1.005", "-1.01"], ["9.995", FAILS]]],
  ["DECIMAL(5,2)", "DECIMAL(4,2)", [["99.99", "99.99"], ["100", FAILS]]],
  ["DECIMAL(38,30)", "DOUBLE", [["0.1", 0.1], ["1e-30", 1e-30]]],
  ["BOOLEAN", "DECIMAL(2,1)", [[true, "1.0"], [false, "0.0"]]],
  ["DOUBLE", "BOOLEAN", [[-0, false], [0.1, true], [NaN, true]]],
  ["TIMESTAMP", "DATE", [[at("1969-12-31T23:59:59"), "1969-12-31"]]],
  ["DATE", "TIMESTAMP", [["0001-01-01", at("0001-01-01T00:00")]]],
  ["TIMESTAMP", "BIGINT", [[new Date(1999), 1n], [new Date(-1), -1n]]],
  ["TIMESTAMP", "INT", [[at("2040-01-01T00:00"), FAILS]]],
  ["TIMESTAMP", "DOUBLE", [[new Date(-1500), -1.5]]],
  ["BIGINT", "TIMESTAMP", [[1_700_000_000n, new Date(1.7e12)], [1_700_000_000_000n, FAILS]]],
  ["DOUBLE", "TIMESTAMP", [[1.5, new Date(1500)], [NaN, FAILS], [1e305, FAILS]]],
])("%s to %s", (from, to, cases) => {
  expect(outcomes(col("a").cast(to), `a ${from}`, cases)).toEqual(cases);
});

test("microseconds survive a round trip through text", () => {
  const cases = [["1969-12-31 23:59:59.999999", "1969-12-31 23:59:59.999999"]];
  expect(outcomes(col("a").cast(t.timestamp).cast(t.string), "a STRING", cases)).toEqual(cases);
});

test("a stored timestamp outside the calendar fails its row, not the task", () => {
  const table = tableOfCells([{ name: "a", type: t.timestamp }], [[2n ** 63n - 1n], [0n]]);
  expect(run(col("a").cast("STRING"), table).values).toEqual([FAILS, "1970-01-01 00:00:00"]);
});

test("binary to string shares its bytes, and leaves none that are not UTF-8", () => {
  const good = tableOf("a BINARY", [[Buffer.from("añ")], [null], [Buffer.from("😀")]]);
  expect(run(col("a").cast("STRING"), good).column.data).toBe(good.columns[0].data);
  const bad = tableOf("a BINARY", [[Buffer.from("añ")], [bytes(0xff)]]);
  expect(isUtf8(run(col("a").cast("STRING"), bad).column.data)).toBe(true);
});

test("a cast of a computed constant gives every row a value", () => {
  const table = tableOf("a INT", [[1], [2], [3]]);
  expect(run(coalesce(lit(7), col("a")).cast("DOUBLE"), table).values).toEqual([7, 7, 7]);
});
