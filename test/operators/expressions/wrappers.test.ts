import { expect, test } from "vitest";
import { col, syntaxOfExpr } from "../../../src/api/expr.js";
import * as maths from "../../../src/api/functions/maths.js";
import * as text from "../../../src/api/functions/text.js";
import * as time from "../../../src/api/functions/time.js";
import { FUNCTION_NAMES } from "../../../src/operators/expressions/functions.js";
import { run, tableOf } from "./run-expression.js";

// The SQL parser renames these too.
const AS_IN_SQL = { position: "locate", extract: "date_part" };

test("each wrapper calls the function of its own name", () => {
  const wrappers = Object.entries({ ...maths, ...text, ...time });
  const called = wrappers.map(([, wrapper]) => syntaxOfExpr(wrapper("a", "b", "c")).name);
  expect(called).toEqual(wrappers.map(([name]) => AS_IN_SQL[name] ?? name));
  expect(FUNCTION_NAMES).toEqual(expect.arrayContaining(called));
});

test("wrappers tell names from values, and put their arguments in SQL's order", () => {
  const table = tableOf("s STRING, n INT, t TIMESTAMP", [["s-a-s", 2, new Date("2024-01-31T12:00:00Z")]]);
  const cases = [
    [text.trim("s", "s"), "-a-"],
    [text.ltrim("s"), "s-a-s"],
    [text.locate("s", "s", col("n")), 5],
    [text.substring("s", col("n"), 2), "-a"],
    [text.concat_ws("s", "n", 7), "2s7"],
    [text.format_string("%03d", "n"), "002"],
    [maths.round(maths.pow("n", 0.5), 2), 1.41],
    [maths.floor(maths.log("n", 9)), 3n],
    [maths.pmod(-1, "n"), 1],
    [time.extract("day", time.date_add("t", "n")), 2],
    [time.timestampadd("hour", "n", "t"), new Date("2024-01-31T14:00:00Z")],
    [time.make_timestamp(2024, "n", 1, 9, 0, 0.5, "Asia/Tokyo"), new Date("2024-02-01T00:00:00.500Z")],
    [time.convert_timezone(null, "Asia/Tokyo", "t"), new Date("2024-01-31T21:00:00Z")],
  ];
  expect(cases.map(([expression]) => run(expression, table).values[0])).toEqual(cases.map(([, value]) => value));
});
