import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { typeName } from "../../src/columns/types.js";
import { t } from "../../src/columns/t.js";
import { cellOfLiteral, literalOf } from "../../src/plan/expressions/literal.js";
import { parseExpression } from "../../src/sql/parse.js";
import { fuzzRuns } from "../support/fuzz.js";
import { errorOf } from "./shapes.js";

const name = fc.oneof(fc.constantFrom("a", "from", "a.b", "`"), fc.string({ minLength: 1, maxLength: 4 }));
const type = fc.constantFrom(t.int, t.decimal(5, 2), t.array(t.map(t.string, t.array(t.date))));
const constant = (type, cells, extra = {}) =>
  cells.map((cell) => ({ kind: "constant", literal: literalOf(type, cell), ...extra }));

/** Spark's precedence, stated here apart from the parser's own table. */
const LEVELS = [
  ["or"],
  ["and"],
  ["not"],
  ["isnull", "like", "in"],
  ["=", "!=", "<", "<=", ">", ">=", "<=>"],
  ["|"],
  ["^"],
  ["&"],
  ["+", "-"],
  ["*", "/", "%", "div"],
  ["negative", "~"],
];
const UNARY = ["not", "isnull", "negative", "~"];
const levelOf = (syntax) => {
  const level = syntax.kind === "call" ? LEVELS.findIndex((names) => names.includes(syntax.name)) : -1;
  return level < 0 ? LEVELS.length : level;
};

const { tree } = fc.letrec((tie) => {
  const call = (names, minLength, maxLength) =>
    fc.record({
      kind: fc.constant("call"),
      name: fc.constantFrom(...names),
      args: fc.array(tie("tree"), { minLength, maxLength }),
    });
  const leaf = fc.oneof(
    name.map((name) => ({ kind: "column", name })),
    fc.array(name, { minLength: 2, maxLength: 3 }).map((parts) => ({ kind: "path", parts })),
    constant(t.int, fc.integer()),
    constant(t.bigint, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), { isTyped: true }),
    constant(t.double, fc.double({ noNaN: true, noDefaultInfinity: true }), { isTyped: true }),
    constant(
      t.string,
      fc.string({ unit: fc.constantFrom(..."a'\"\\\n%_-é😀"), maxLength: 5 }).map((text) => Buffer.from(text)),
    ),
    fc.record({ kind: fc.constant("interval"), months: fc.integer(), micros: fc.bigInt(-(10n ** 15n), 10n ** 15n) }),
  );
  const binary = call(
    LEVELS.flat().filter((each) => !UNARY.includes(each)),
    2,
    2,
  );
  return {
    tree: fc.oneof(
      { maxDepth: 5 },
      leaf,
      { arbitrary: binary, weight: 4 },
      // The parser folds a minus into an interval.
      call(UNARY, 1, 1).filter(({ args }) => args[0].kind !== "interval"),
      call(["coalesce", "case"], 2, 3),
      fc.record({ kind: fc.constant("cast"), input: tie("tree"), type }),
    ),
  };
});

const quoted = (name) => `\`${name.replaceAll("`", "``")}\``;

function printConstant({ literal }) {
  if (literal.type.kind === "string") return `'${String(cellOfLiteral(literal)).replace(/['\\]/g, "\\$&")}'`;
  return literal.value + { int: "", bigint: "L", double: "D" }[literal.type.kind];
}

/** With as few brackets as the precedence allows. */
function printCall(syntax) {
  const level = levelOf(syntax);
  const [left, right, last] = syntax.args;
  const operand = (arg, least = level + 1) => (levelOf(arg) < least ? `(${print(arg)})` : print(arg));
  switch (syntax.name) {
    case "coalesce":
      return `coalesce(${syntax.args.map(print).join(", ")})`;
    case "case":
      return `CASE WHEN ${print(left)} THEN ${print(right)} ${last ? `ELSE ${print(last)}` : ""} END`;
    case "not":
      return `NOT ${operand(left, level)}`;
    case "~":
      return `~${operand(left, level)}`;
    case "negative":
      return `- ${operand(left, left.kind === "constant" ? Infinity : level)}`;
    case "isnull":
      return `${operand(left)} IS NULL`;
    case "in":
      return `${operand(left)} IN (${print(right)})`;
    default:
      // LIKE does not chain, and a chain of AND or OR is balanced.
      return `${operand(left, ["like", "and", "or"].includes(syntax.name) ? level + 1 : level)} ${syntax.name} ${operand(right)}`;
  }
}

function print(syntax) {
  if (syntax.kind === "column") return quoted(syntax.name);
  if (syntax.kind === "path") return syntax.parts.map(quoted).join(".");
  if (syntax.kind === "interval") return `INTERVAL ${syntax.months} MONTHS ${syntax.micros} MICROSECONDS`;
  if (syntax.kind === "cast") return `CAST(${print(syntax.input)} AS ${typeName(syntax.type)})`;
  return syntax.kind === "constant" ? printConstant(syntax) : printCall(syntax);
}

const plain = (syntax) =>
  JSON.parse(
    JSON.stringify(syntax, (key, value) =>
      key === "at" ? undefined : typeof value === "bigint" ? String(value) : value,
    ),
  );

const PIECES =
  `( ) ( ) , . * + - = < > >> :: [ ] ' " \` \\ /* */ -- ! ; -> a t.b 1 1.5 1e 9e999 1BD '1' '1:2' x'0' r' \u{1F600} \ud800
  NULL NOT AND OR IS IN BETWEEN LIKE ANY ESCAPE CASE WHEN THEN ELSE END CAST( AS INT ARRAY< DECIMAL( DATE INTERVAL HOUR TO SECOND
  DISTINCT FROM FILTER( WHERE trim( extract( position( struct( first( dateadd( BOTH IGNORE NULLS constructor( __proto__`.split(
    /\s+/,
  );

describe("the expression parser", () => {
  it("reads back any printed tree", () => {
    fc.assert(
      fc.property(tree, (syntax) => {
        expect(plain(parseExpression(print(syntax), "expr"))).toEqual(plain(syntax));
      }),
      fuzzRuns(300),
    );
  });

  it("gives a tree or a located error for any tokens", () => {
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...PIECES), { maxLength: 8 }), fc.constantFrom(" ", ""), (pieces, gap) => {
        const error = errorOf(() => parseExpression(pieces.join(gap), "expr"));
        if (error && !(error.code === "INVALID_JOB" && error.message.includes(">>>"))) throw error;
      }),
      fuzzRuns(2000),
    );
  });
});
