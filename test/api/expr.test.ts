import { describe, expect, test } from "vitest";
import { coalesce, col, expr, isExpr, lit, syntaxOfExpr, when } from "../../src/api/expr.js";
import { parseDdlSchema } from "../../src/formats/ddl.js";
import { resolveItems } from "../../src/operators/expressions/resolve.js";
import { columnsUsed } from "../../src/plan/expression.js";

const schema = parseDdlSchema(
  "Fare DOUBLE, n INT, zone STRING, day DATE, stop STRUCT<Lat: DOUBLE>, tags MAP<INT, INT>",
);
const resolve = (expr) => resolveItems([syntaxOfExpr(expr)], schema, { user: "select" })[0];
const [fare, count, zone, day] = ["fare", "n", "zone", "day"].map((name) => col(name));

test.each([
  ["Fare", fare],
  ["Fare", fare.cast("INT").cast("STRING")],
  ["tip", fare.times(2).as("tip").cast("INT")],
  ["((Fare * 2) + n)", fare.as("other").times(2).plus(count)],
  ["CAST((- n) AS STRING)", count.negate().cast("STRING")],
  ["Lat", col("stop").getField("lat")],
  ["((NOT (zone IN (it's, NULL))) OR (n IS NULL))", zone.isIn("it's", null).not().or(count.isNull())],
  [
    "CASE WHEN (day < TIMESTAMP '1970-01-01 00:00:00') THEN 1 ELSE 0.5 END",
    when(day.lt(new Date(0)), 1).otherwise(0.5),
  ],
])("the name %s", (name, expr) => {
  expect(resolve(expr).name).toBe(name);
});

test("a resolved expression is pure JSON, and lists its columns as the schema spells them", () => {
  const { expression } = resolve(when(day.gt(new Date(0)), fare).otherwise(coalesce(fare, NaN, count.plus(1n))));
  expect(JSON.parse(JSON.stringify(expression))).toStrictEqual(expression);
  expect(columnsUsed(expression)).toEqual(["day", "Fare", "n"]);
});

test("an expression does not change when it is built upon, or when its values do", () => {
  const bytes = Buffer.of(1);
  const first = when(count.gt(0), bytes);
  first.when(count.lt(0), bytes).otherwise(null);
  bytes[0] = 2;
  expect(resolve(first).name).toBe("CASE WHEN (n > 0) THEN X'01' END");
});

test("isExpr knows an expression from a lookalike", () => {
  expect([fare, when(true, 1), "fare", null, { kind: "column" }].map(isExpr)).toEqual([
    true,
    true,
    false,
    false,
    false,
  ]);
});

describe("a mistake is named before anything starts", () => {
  test.each(
    [
      [() => col("far"), 'select: there is no column "far". Did you mean "Fare"?'],
      [
        () => day.plus(fare),
        "select: (day + Fare) takes two numbers, or a DATE and an INT of days, but day is DATE and Fare is DOUBLE.",
      ],
      [() => day.gt(5), "but day is DATE and 5 is INT. Check the number of arguments, and convert one"],
      [() => zone.times("2"), "(zone * '2') takes two numbers"],
      [() => count.and(true), "(n AND true) takes two booleans"],
      [() => col("stop").contains("1"), "contains(stop, '1') takes"],
      [() => when(count, 1), "takes boolean conditions"],
      [() => coalesce(day, count), "coalesce(day, n) takes values of one type"],
      [() => col("tags").eq(col("tags")), "other than a map"],
      [
        () => day.gt("soon"),
        "select: in (day > 'soon'), CAST('soon' AS DATE) fails for 'soon': it is not a valid DATE.",
      ],
      [() => day.cast("INT"), "day is DATE, which cannot be cast to INT."],
      [() => fare.cast("DUBBLE"), 'Did you mean "DOUBLE"?'],
      [() => fare.cast(Number), "The argument of cast is not a type."],
      [() => col("stop").getField("lot"), 'stop has no field "lot". Did you mean "Lat"?'],
      [() => fare.getField("x"), "Fare is DOUBLE. Use getField on a STRUCT."],
      [() => lit(null), 'NULL has no type here. Give it one: lit(null).cast("STRING")'],
      [() => fare.eq(undefined), "eq cannot take undefined."],
      [() => fare.between(1), "between cannot take undefined."],
      [() => lit(2n ** 63n), "lit cannot take 9223372036854775808n."],
      [() => lit(new Date(NaN)), "lit cannot take Invalid Date."],
      [() => coalesce(), "coalesce has no values."],
      [() => fare.as(""), "as needs a name"],
      [() => when(fare > 5, 1), "JavaScript's operators do not work on a column expression."],
      [() => expr(fare), "expr needs SQL text, not an expression."],
    ].map(([build, message]) => [message, build]),
  )("%s", (message, build) => {
    const error = expect.objectContaining({ code: "INVALID_JOB", message: expect.stringContaining(message) });
    expect(() => resolve(build())).toThrow(error);
  });
});
