import { describe, expect, test } from "vitest";
import { col, expr, syntaxOfExpr } from "../../../src/api/expr.js";
import { cellAt } from "../../../src/columns/column.js";
import { t } from "../../../src/columns/t.js";
import { valueOfCell } from "../../../src/columns/values.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { evaluate } from "../../../src/operators/expressions/evaluate.js";
import { castTo, resolveItems, resolveSyntax } from "../../../src/operators/expressions/resolve.js";
import { expressionText, usesUserFunction } from "../../../src/plan/expression.js";
import { pointAt } from "../../../src/plan/place.js";
import { tableOf } from "./run-expression.js";

const analysis = { user: "select", registered: new Map([["twice", { functionIndex: 1, type: t.int }]]) };
const qualified = (qualifier, ddl) =>
  parseDdlSchema(ddl).map(({ name, type }) => ({ name: `${qualifier}.${name}`, type, qualifier }));
const schema = [
  ...qualified("a", "id INT, Fare DOUBLE, stop STRUCT<lat: DOUBLE, lon: DOUBLE>"),
  ...qualified("b", "id INT, window_start TIMESTAMP, window_end TIMESTAMP"),
  ...parseDdlSchema("`x.y` INT, x STRUCT<y: STRING, z: INT>"),
];
const syntaxOf = (given) => syntaxOfExpr(typeof given === "string" ? expr(given) : given);
const resolve = (given, columns = schema) => resolveSyntax(syntaxOf(given), columns, analysis);

describe("a list of columns", () => {
  // prettier-ignore
  test.each([
    ["fare", [["a.Fare", "a.Fare", "a"]]],
    ["B.ID", [["b.id", "b.id", "b"]]],
    ["fare AS f", [["f", "a.Fare"]]],
    ["CAST(a.fare AS INT)", [["Fare", "CAST(a.Fare AS INT)"]]],
    ["a.stop.LAT", [["lat", "a.stop.lat"]]],
    ["a.id + b.id", [["(id + id)", "(a.id + b.id)"]]],
    ["if(fare > 1, 'x', NULL)", [["(IF((Fare > 1), x, NULL))", "(IF((a.Fare > 1), 'x', NULL))"]]],
    ["a.*", [["a.id", "a.id", "a"], ["a.Fare", "a.Fare", "a"], ["a.stop", "a.stop", "a"]]],
    ["a.stop.*", [["lat", "a.stop.lat"], ["lon", "a.stop.lon"]]],
    ["window", [["window", "struct(b.window_start, b.window_end)"]]],
    ["session_window.start", [["start", "b.window_start"]]],
    ["b.window.*", [["start", "b.window_start"], ["end", "b.window_end"]]],
    ["window_time(window)", [["window_time(window)", "b.window_end + INTERVAL -0.000001 SECONDS"]]],
    [col("x.y"), [["x.y", "x.y"]]],
    [col("`x.y`"), [["x.y", "x.y"]]],
    [col("x.z"), [["z", "x.z"]]],
    [col("x.*"), [["y", "x.y"], ["z", "x.z"]]],
    [col("window").getField("end"), [["end", "b.window_end"]]],
  ])("%s", (given, expected) => {
    const items = resolveItems([syntaxOf(given)], schema, analysis);
    const described = items.map(({ name, expression, qualifier }) => [name, expressionText(expression), qualifier]);
    expect(described).toEqual(expected.map(([name, text, qualifier]) => [name, text, qualifier]));
  });

  test("* is every column", () => {
    const items = resolveItems([syntaxOf(col("*"))], schema, analysis);
    expect(items.map(({ name }) => name)).toEqual(schema.map(({ name }) => name));
  });
});

test.each([
  ["1 + fair", 'select: there is no column "fair". It is at line 1, column 5: 1 + >>>fair<<<. Did you mean "Fare"?'],
  ["id", "Write a.id or b.id."],
  ["a.fair", 'Did you mean "a.Fare"?'],
  ["stop.lot", 'Did you mean "lat"?'],
  ["a.window", 'there is no column "a.window"'],
  ["coalese(fare)", 'Did you mean "coalesce"?'],
  ["twise(fare)", 'Did you mean "twice"?'],
  ["zzzzzzzz(fare)", "Register one of your own"],
  ["1 + sum(fare)", "sum() is an aggregate, and cannot stand here. It is at line 1, column 5"],
  ["count(*)", "count() is an aggregate"],
  ["window(window_end, '1 hour')", "window() is a way to group"],
  ["size(explode(array(1)))", "explode() is a source of rows"],
  [col("fare").desc(), "desc() is an order"],
  [col("*").plus(1), "* cannot stand here."],
  ["INTERVAL 1 DAY", "an interval cannot stand here."],
  ["coalesce(DISTINCT fare)", "Remove DISTINCT."],
  ["window_time(fare)", "window_time takes one window."],
  ["from_json('{}', 'a NUMBER')", '"NUMBER" is not a type'],
])("%s is a mistake", (given, message) => {
  expect(() => resolve(given)).toThrow(
    expect.objectContaining({ code: "INVALID_JOB", message: expect.stringContaining(message) }),
  );
});

test("a place in a long text is one short line", () => {
  const text = `SELECT ${"a, ".repeat(30)}\n  fair\nFROM ${"t".repeat(40)}`;
  const start = text.indexOf("fair");
  expect(pointAt({ text, start, end: start + 4 })).toBe(
    `at line 2, column 3: ...${"a, ".repeat(10)}>>>fair<<< FROM ${"t".repeat(24)}...`,
  );
});

test("subtracting an interval adds its negative", () => {
  const args = [{ name: "b.window_end" }, { type: t.int, value: "-1" }, { type: t.bigint, value: "-2000000" }];
  expect(resolve("window_end - INTERVAL '1 month 2 seconds'")).toMatchObject({ name: "add_interval", args });
});

test("castTo converts without a trace in the text, or says that it cannot", () => {
  expect(castTo(resolve("a.id"), t.double, analysis)).toMatchObject({ kind: "cast", type: t.double, implicit: true });
  expect(() => castTo(resolve("a.id"), t.date, analysis)).toThrow("select: a.id is INT, which cannot be cast to DATE.");
});

describe("a registered function", () => {
  function call(sql, compute, values) {
    const table = tableOf(
      "n INT",
      values.map((value) => [value]),
    );
    const { column, failures } = evaluate(resolve(sql, table.schema), table, { functions: [() => 0, compute] });
    return { values: values.map((_, row) => valueOfCell(column.type, cellAt(column, row))), failures };
  }

  test("is found anywhere in an expression", () => {
    expect(["CAST(twice(a.id) + 1 AS STRING)", "a.id + 1"].map((sql) => usesUserFunction(resolve(sql)))).toEqual([
      true,
      false,
    ]);
  });

  test("is given JavaScript values and nulls, but no row that does not need it or has failed", () => {
    const seen = [];
    const { values, failures } = call("if(n <=> 9, 0, twice(4 div n, 'x'))", (...args) => seen.push(args), [
      2,
      null,
      9,
      0,
    ]);
    expect(seen).toEqual([
      [2n, "x"],
      [null, "x"],
    ]);
    expect(values).toEqual([1, 2, 0, null]);
    expect(failures.map(({ row }) => row)).toEqual([3]);
  });

  test.each([
    ["Unexpected end of JSON input", () => JSON.parse("")],
    ["it returned a promise, and must be synchronous", () => Promise.reject(new Error("late"))],
    ['"result" is INT, and cannot hold 0.5', () => 0.5],
  ])("fails its row alone: %s", (reason, misbehave) => {
    expect(call("twice(n)", (n) => (n === 1 ? misbehave() : 2 * n), [1, 2])).toEqual({
      values: [null, 4],
      failures: [{ row: 0, reason: `twice(n) fails for 1: ${reason}` }],
    });
  });
});
