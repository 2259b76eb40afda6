import { describe, expect, it } from "vitest";
import { typeName } from "../../src/columns/types.js";
import { parseExpression, parseSelectItem } from "../../src/sql/parse.js";
import { errorOf, shapeOf } from "./shapes.js";

const parse = (text) => parseExpression(text, "expr");

describe("parseExpression", () => {
  it.each([
    ["a + b * c - d", "(- (+ a (* b c)) d)"],
    ["a / b DiV c % d", "(% (div (/ a b) c) d)"],
    ["a || b + c", "(+ (concat a b) c)"],
    ["a | b ^ c & d << 1 + e", "(| a (^ b (& c (shiftleft d (+ 1 e)))))"],
    ["a = b | c", "(= a (| b c))"],
    ["a == b <> c <=> d !< e", "(>= (<=> (!= (= a b) c) d) e)"],
    ["a OR b and NOT c = d", "(or a (and b (not (= c d))))"],
    ["a AND b AND c AND d", "(and (and a b) (and c d))"],
    ["! a IS NULL", "(not (isnull a))"],
    ["a = b IS NOT NULL", "(isnotnull (= a b))"],
    ["-a * ~b - -1 - +c", "(- (- (* (negative a) (~ b)) -1) c)"],
    ["a-1", "(- a 1)"],
    ["-a::int", "(negative (cast a INT))"],
    ["a::int < 3", "(< (cast a INT) 3)"],
    ["a NOT BETWEEN 1 AND 2 AND b", "(and (not (and (>= a 1) (<= a 2))) b)"],
    ["a NOT IN (1, NULL)", "(not (in a 1 NULL))"],
    ["a LIKE 'x!%' ESCAPE '!'", "(like a 'x!%' '!')"],
    ["a NOT ILIKE b || c", "(not (ilike a (concat b c)))"],
    ["a REGEXP 'x' OR a RLIKE 'y'", "(or (rlike a 'x') (rlike a 'y'))"],
    ["a NOT LIKE ANY ('x', 'y')", "(or (not (like a 'x')) (not (like a 'y')))"],
    ["a IS TRUE", "(<=> a true)"],
    ["a IS NOT FALSE", "(not (<=> a false))"],
    ["a IS DISTINCT FROM b", "(not (<=> a b))"],
    ["a IS NOT DISTINCT FROM b", "(<=> a b)"],
    ["CASE WHEN a THEN 1 WHEN b THEN end ELSE 3 END", "(case a 1 b end 3)"],
    ["case a when 1 then 2 end", "(case (= a 1) 2)"],
    ["TRY_CAST(a AS decimal(10, 2))", "(try_cast a DECIMAL(10,2))"],
    ["cast(a as map<string, array<struct<`x y`: int>>>)", "(cast a MAP<STRING, ARRAY<STRUCT<x y: INT>>>)"],
    ["t.a.from[0].`b``c`", "(field ([] <t a from> 0) b`c)"],
    ["`a.b` + 1st + größe", "(+ (+ a.b 1st) größe)"],
    ["t.1st", "<t 1st>"],
    ["date + timestamp + interval - 1", "(- (+ (+ date timestamp) interval) 1)"],
    ["a /* x /* y */ z */ + -- rest\n b", "(+ a b)"],
    ["COUNT(*) + Count(DISTINCT a, b)", "(+ (count *) (count DISTINCT a b))"],
    ["struct(t.*, a AS b, c d)", "(struct t.* (alias a b) (alias c d))"],
    ["(a, b) = (1, 2)", "(= (struct a b) (struct 1 2))"],
    ["left(a, 1)", "(left a 1)"],
    ["EXTRACT(year FROM a)", "(date_part 'year' a)"],
    ["SUBSTRING(a FROM 1 FOR 2)", "(substring a 1 2)"],
    ["substring(a, 1, 2)", "(substring a 1 2)"],
    ["trim(a)", "(trim a)"],
    ["trim('x' FROM a)", "(btrim a 'x')"],
    ["trim(LEADING 'x' FROM a)", "(ltrim 'x' a)"],
    ["trim(TRAILING FROM a)", "(rtrim a)"],
    ["POSITION('x' IN a)", "(locate 'x' a)"],
    ["timestampadd(hour, 1, a)", "(timestampadd 'HOUR' 1 a)"],
    ["datediff(DAY, a, b)", "(timestampdiff 'DAY' a b)"],
    ["datediff(day, b)", "(datediff day b)"],
    ["current_date < CURRENT_TIMESTAMP()", "(< (current_date) (current_timestamp))"],
    ["first(a) IGNORE NULLS", "(first a true)"],
    ["count(*) FILTER (WHERE a)", "(count (case a 1))"],
    ["INTERVAL 1 HOUR", "0mo3600000000us"],
    ["interval '1' hours", "0mo3600000000us"],
    ["INTERVAL '1 hour 30 minutes'", "0mo5400000000us"],
    ["INTERVAL 1 YEAR -2 MONTHS", "10mo0us"],
    ["INTERVAL -'1.5' SECOND", "0mo-1500000us"],
    ["-INTERVAL '-1 week'", "0mo604800000000us"],
    ["INTERVAL '-1-2' YEAR TO MONTH", "-14mo0us"],
    ["INTERVAL '1 00:01:02.5' DAY TO SECOND", "0mo86462500000us"],
    ["a + INTERVAL 1 SECOND - 1", "(- (+ a 0mo1000000us) 1)"],
  ])("reads %s", (text, shape) => {
    expect(shapeOf(parse(text))).toBe(shape);
  });

  it.each([
    ["-2147483648", "INT", "-2147483648", false],
    ["2147483648", "BIGINT", "2147483648", false],
    ["9223372036854775808", "DECIMAL(19,0)", "9223372036854775808", false],
    ["1.50", "DECIMAL(3,2)", "150", false],
    [".05", "DECIMAL(2,2)", "5", false],
    ["0.0", "DECIMAL(1,1)", "0", false],
    ["1.", "DECIMAL(1,0)", "1", false],
    ["1e0", "DOUBLE", "1", true],
    ["-0d", "DOUBLE", "-0", true],
    ["1l", "BIGINT", "1", true],
    ["127Y", "INT", "127", true],
    ["1BD", "DECIMAL(1,0)", "1", true],
    ["1.5e3BD", "DECIMAL(4,0)", "1500", true],
    ["x'aBc'", "BINARY", "0abc", true],
    ["DATE '1970-1-2'", "DATE", "1", true],
    ["timestamp '1970-01-01 1:00:00.5+01:00'", "TIMESTAMP", "500000", true],
    ["null", "STRING", null, false],
    [String.raw`'a\n\'\\\d\%\u00e9\101\U0001F600'`, "STRING", "a\n'\\d\\%éA😀", false],
    [`'it''s' " -- ""so"""`, "STRING", `it's -- "so"`, false],
    [String.raw`r'\d\'`, "STRING", "\\d\\", false],
  ])("types %s as %s", (text, type, value, isTyped) => {
    const syntax = parse(text);
    expect([typeName(syntax.literal.type), syntax.literal.value, syntax.isTyped ?? false]).toEqual([
      type,
      value,
      isTyped,
    ]);
  });

  it("records where each part was written", () => {
    const written = ({ at }) => at.text.slice(at.start, at.end);
    const sum = parse(" (a) +  f(t.b, 'x') ");
    expect([sum, ...sum.args, ...sum.args[1].args].map(written)).toEqual([
      "(a) +  f(t.b, 'x')",
      "a",
      "f(t.b, 'x')",
      "t.b",
      "'x'",
    ]);
  });

  it.each([
    ["", "expected an expression but found the end"],
    ["a +\n  * b", "line 2, column 3"],
    ["f(a", 'expected ")"'],
    ["a betwen 1 and 2", 'Did you mean "BETWEEN"?'],
    ["CASE WHEN a THN 1 END", 'Did you mean "THEN"?'],
    ["a IS NUL", 'Did you mean "NULL"?'],
    ["from + 1", "backquotes"],
    ["'abc", "never closed"],
    ["a /* b", "never closed"],
    ["cast(a AS STRNG)", 'Did you mean "STRING"?'],
    ["128Y", "does not fit"],
    ["1e999", "does not fit"],
    ["1e999999999999BD", "does not fit"],
    ["9".repeat(39), "does not fit"],
    ["X'zz'", "not hexadecimal"],
    ["DATE '2023-02-29'", "not a valid date"],
    ["INTERVAL 1 HUOR", "unit of time"],
    ["INTERVAL '1 minuts'", "Did you mean"],
    ["INTERVAL 1.5 HOURS", "fraction"],
    ["INTERVAL '1:60' HOUR TO MINUTE", "not a valid interval"],
    ["INTERVAL 999999999999 DAYS", "too long"],
    ["a IN (SELECT 1)", "subquery inside an expression is not supported"],
    ["EXISTS (SELECT 1)", "subquery inside an expression is not supported"],
    ["sum(a) OVER ()", "OVER is not supported"],
    ["transform(a, x -> x)", "lambda is not supported"],
    ["first(a) FILTER (WHERE b)", "first(x, true)"],
    [7, "needs SQL text"],
  ])("refuses %j", (text, message) => {
    expect(errorOf(() => parse(text))).toMatchObject({
      code: "INVALID_JOB",
      message: expect.stringContaining(message),
    });
  });

  it.each(["(", "NOT ", "- ", "f(", "a[", "CASE ", "a + ", "substr(", "a LIKE 'x' ESCAPE f("])(
    "limits a run of %j",
    (piece) => {
      expect(errorOf(() => parse(`${piece.repeat(5000)}a`)).message).toMatch(/nests more than/);
    },
  );

  it("limits a short text that stands for a vast tree", () => {
    const text = `${"(".repeat(60)}a${" BETWEEN 1 AND 2)".repeat(60)}`;
    expect(errorOf(() => parse(text)).message).toMatch(/more than 100000 parts/);
  });

  it("takes thousands of alternatives", () => {
    expect(parse(Array.from({ length: 3000 }, (_, i) => `a = ${i}`).join(" OR ")).name).toBe("or");
  });
});

describe("parseSelectItem", () => {
  it.each([
    ["*", "*"],
    ["t.`s`.*", "t.s.*"],
    ["a * b", "(* a b)"],
    ["a AS from", "(alias a from)"],
    ["a + 1 `b c`", "(alias (+ a 1) b c)"],
    ["window.end end", "(alias <window end> end)"],
  ])("reads %s", (text, shape) => {
    expect(shapeOf(parseSelectItem(text, "selectExpr"))).toBe(shape);
  });

  it.each(["* AS a", "a b c", "a, b", "a AS"])("refuses %s", (text) => {
    expect(errorOf(() => parseSelectItem(text, "selectExpr")).message).toMatch(/^selectExpr: expected/);
  });
});
