// What the conformance cases cannot show: the batch's time, messages, and properties over many inputs.
import fc from "fast-check";
import { expect, test } from "vitest";
import { expr } from "../../../src/api/expr.js";
import { cellAt } from "../../../src/columns/column.js";
import { FIRST_DAY, LAST_DAY, MS_PER_DAY } from "../../../src/columns/scalars.js";
import { evaluate } from "../../../src/operators/expressions/evaluate.js";
import { resolveSyntax } from "../../../src/operators/expressions/resolve.js";
import { civilDate, daysOf } from "../../../src/operators/expressions/time/calendar.js";
import { zoneNamed } from "../../../src/operators/expressions/time/zones.js";
import { parseExpression } from "../../../src/sql/parse.js";
import { run, tableOf } from "./run-expression.js";

test.each([
  ["current_timestamp()", 1_700_000_000_123_000n],
  ["now()", 1_700_000_000_123_000n],
  ["current_date()", 19_675],
  ["unix_timestamp()", 1_700_000_000n],
])("%s is the batch's time in every row", (sql, cell) => {
  const table = tableOf("n INT", [[1], [2]]);
  const expression = resolveSyntax(parseExpression(sql, "select"), table.schema, { user: "select" });
  const { column } = evaluate(expression, table, { timeMs: 1_700_000_000_123 });
  expect([cellAt(column, 0), cellAt(column, 1)]).toEqual([cell, cell]);
  expect(() => evaluate(expression, table)).toThrow(/has no batch/);
});

test.each([
  ["date_format(t, 'YYYY')", /the year is yyyy/],
  ["to_timestamp('x', 'EEE')", /can be printed but not read/],
  ["from_utc_timestamp(t, 'Paris')", /'Paris' is not a time zone/],
  ["date_trunc('eon', t)", /'eon' is not one of YEAR, QUARTER/],
  ["timestampadd('eon', 1, t)", /'eon' is not one of YEAR, QUARTER/],
])("%s is refused before any row", (sql, message) => {
  expect(() => run(expr(sql), tableOf("t TIMESTAMP", []))).toThrow(message);
});

test("the calendar agrees with Date's", () => {
  const wrong = [];
  for (let days = FIRST_DAY; days <= LAST_DAY; days += 37) {
    const date = new Date(days * MS_PER_DAY);
    const { year, month, day } = civilDate(days);
    const agrees = year === date.getUTCFullYear() && month === date.getUTCMonth() + 1 && day === date.getUTCDate();
    if (!agrees || daysOf(year, month, day) !== days) wrong.push(days);
  }
  expect(wrong).toEqual([]);
});

test("any timestamp survives being printed and read", () => {
  const range = { min: -62_135_596_800_000_000n, max: 253_402_300_799_999_999n };
  const micros = [range.min, range.max, ...fc.sample(fc.bigInt(range), { seed: 4, numRuns: 2000 })];
  const pattern = "'d MMMM yyyy h:mm:ss.SSSSSS a'";
  const sql = `unix_micros(to_timestamp(date_format(timestamp_micros(n), ${pattern}), ${pattern}))`;
  const table = tableOf(
    "n BIGINT",
    micros.map((count) => [count]),
  );
  expect(run(expr(sql), table).values).toEqual(micros);
});

test.each(["America/St_Johns", "Africa/Casablanca", "Africa/Monrovia"])("the offsets of %s are Intl's", (timeZone) => {
  const clock = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  for (const seconds of fc.sample(fc.integer(), { seed: 4, numRuns: 200 })) {
    const shown = Date.parse(`${clock.format(seconds * 1000)}Z`) / 1000;
    expect(zoneNamed(timeZone).offsetAt(seconds)).toBe(shown - seconds);
  }
});
