import { expect, test } from "vitest";
import * as api from "../../src/api/aggregates.js";
import { col } from "../../src/api/expr.js";
import { AGGREGATE_NAMES } from "../../src/operators/aggregate/functions/index.js";

const { count, count_distinct, first, max_by, percentile_approx, session_window, sum, syntaxOfAggregate, window } = api;

function textOf(syntax) {
  if (syntax.kind === "call") return `${syntax.name}(${syntax.args.map(textOf).join(", ")})`;
  return syntax.kind === "constant" ? `'${syntax.literal.value}'` : `${syntax.kind} ${syntax.name}`;
}

test.each([
  [count(), "count()"],
  [count("*"), "count()"],
  [count("a.b"), "count(column a.b)"],
  [sum(col("fare").as("ignored")), "sum(column fare)"],
  [count_distinct("a", col("b")), "count_distinct(column a, column b)"],
  [max_by("a", "b"), "max_by(column a, column b)"],
  [first("a", undefined), "first(column a)"],
  [first("a", true), "first(column a, 'true')"],
  [percentile_approx("a", [0.5, 1], 100), "percentile_approx(column a, array('0.5', '1'), '100')"],
])("aggregate %# becomes a call", (aggregate, text) => {
  expect(textOf(syntaxOfAggregate(aggregate))).toBe(text);
});

test("every aggregate function has a builder of its name", () => {
  expect(AGGREGATE_NAMES.map((name) => syntaxOfAggregate(api[name]?.("a"))?.name)).toEqual(AGGREGATE_NAMES);
});

test("other values are not aggregates", () => {
  expect([null, undefined, "sum", col("a"), sum].map(syntaxOfAggregate).filter(Boolean)).toEqual([]);
});

test("windows are calls with their durations as text", () => {
  expect(textOf(window("at", "1 hour").syntax)).toBe("window(column at, '1 hour')");
  expect(textOf(window(col("at"), "1h", 500).syntax)).toBe("window(column at, '1h', '500 milliseconds')");
  expect(textOf(window("at", "1h", undefined, "5m").syntax)).toBe("window(column at, '1h', '1h', '5m')");
  expect(textOf(session_window("at", "5m").syntax)).toBe("session_window(column at, '5m')");
});

test.each([
  [() => sum(5), "sum cannot take 5."],
  [() => count(undefined), "count cannot take undefined."],
  [() => sum(count()), "sum cannot take another aggregate."],
  [() => window("at", 0), "A window's size is zero."],
  [() => window("at", "1h", "soon"), `A window's slide is "soon"`],
  [() => session_window("at"), "A session's gap"],
])("mistake %# is named", (build, words) => {
  expect(build).toThrow(words);
});
