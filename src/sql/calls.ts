import { t } from "../columns/t.js";
import type { Syntax } from "../plan/syntax.js";
import { type Cursor, wordSet } from "./cursor.js";
import { constant, stringConstant } from "./literals.js";
import type { Token } from "./tokens.js";
import { call, type CallSyntax } from "./trees.js";

/** What a call needs from the parser of expressions. */
export interface Operands {
  readonly cursor: Cursor;
  expression(): Syntax;
  /** An expression with no AND, OR, NOT or predicate outside brackets. */
  value(): Syntax;
  /** An expression or a star. */
  argument(): Syntax;
}

const TRIMS: Record<string, string> = { BOTH: "btrim", LEADING: "ltrim", TRAILING: "rtrim" };
const TAKING_A_UNIT: Record<string, string> = {
  timestampadd: "timestampadd",
  dateadd: "timestampadd",
  date_add: "timestampadd",
  timestampdiff: "timestampdiff",
  timediff: "timestampdiff",
  datediff: "timestampdiff",
  date_diff: "timestampdiff",
};
const UNITS = wordSet("YEAR QUARTER MONTH WEEK DAY DAYOFYEAR HOUR MINUTE SECOND MILLISECOND MICROSECOND");
const KEEPING_NULLS = wordSet("first first_value last last_value any_value");

type Called = Pick<CallSyntax, "name" | "args" | "isDistinct">;

function readTrim(parser: Operands): Called {
  const { cursor } = parser;
  const isColumn = [")", ",", "."].includes(cursor.peek(1).key);
  const side = isColumn ? undefined : cursor.acceptOneOf(...Object.keys(TRIMS));
  const characters = cursor.sees("FROM") ? undefined : parser.expression();
  if (characters && !side && !cursor.sees("FROM")) return { name: "trim", args: [characters, ...readMore(parser)] };
  cursor.expect("FROM");
  const text = parser.value();
  const name = TRIMS[side ?? "BOTH"]!;
  if (!characters) return { name: name === "btrim" ? "trim" : name, args: [text] };
  return { name, args: name === "btrim" ? [text, characters] : [characters, text] };
}

function readMore(parser: Operands): Syntax[] {
  return parser.cursor.accept(",") ? parser.cursor.list(() => parser.expression()) : [];
}

/** The arguments of a call such as SUBSTRING(a FROM b FOR c), which may also be written with commas. */
function readWorded(parser: Operands, words: readonly string[]): Syntax[] {
  const args = [parser.value()];
  for (const word of words) {
    if (!parser.cursor.accept(word)) break;
    args.push(parser.value());
  }
  return args.length > 1 ? args : [...args, ...readMore(parser)];
}

function readField(parser: Operands): Syntax {
  const input = parser.argument();
  const name = input.kind === "star" ? undefined : parser.cursor.alias();
  return name === undefined ? input : { kind: "alias", input, name, at: parser.cursor.since(input.at!) };
}

function readPlain(parser: Operands, name: string): Called {
  const { cursor } = parser;
  const isDistinct = cursor.accept("DISTINCT");
  if (!isDistinct && cursor.peek(1).kind !== "symbol") cursor.accept("ALL");
  const args = cursor.list(() => (name === "struct" ? readField(parser) : parser.argument()));
  return { name, args, ...(isDistinct && { isDistinct }) };
}

function readArguments(parser: Operands, name: string): Called {
  const { cursor } = parser;
  if (cursor.sees(")")) return { name, args: [] };
  if (name === "trim") return readTrim(parser);
  if (name === "substring" || name === "substr") return { name, args: readWorded(parser, ["FROM", "FOR"]) };
  if (name === "overlay") return { name, args: readWorded(parser, ["PLACING", "FROM", "FOR"]) };
  if (name === "position") return { name: "locate", args: readWorded(parser, ["IN"]) };
  if (name === "extract") {
    const field = cursor.peek();
    if (field.kind !== "word" && field.kind !== "string") throw cursor.unexpected("a field such as YEAR");
    cursor.take();
    cursor.expect("FROM");
    return { name: "date_part", args: [stringConstant(field.value, field), parser.value()] };
  }
  const called = readPlain(parser, name);
  const [unit, ...rest] = called.args;
  if (!Object.hasOwn(TAKING_A_UNIT, name) || rest.length !== 2 || unit?.kind !== "column") return called;
  if (!UNITS.has(unit.name.toUpperCase())) {
    throw cursor.error(`"${unit.name}" is not a unit of time`, unit.at!, `Use one of: ${[...UNITS].join(", ")}.`);
  }
  return { name: TAKING_A_UNIT[name]!, args: [stringConstant(unit.name.toUpperCase(), unit.at!), ...rest] };
}

function withNullTreatment(cursor: Cursor, called: Called): Called {
  const first = cursor.peek();
  const ignores = cursor.accept("IGNORE", "NULLS");
  if (!ignores && !cursor.accept("RESPECT", "NULLS")) return called;
  if (!KEEPING_NULLS.has(called.name) || called.args.length !== 1) {
    throw cursor.error(
      `${first.key} NULLS does not apply here`,
      cursor.since(first),
      "Use it with first(x) or last(x).",
    );
  }
  return { ...called, args: [...called.args, constant(t.boolean, ignores, cursor.since(first))] };
}

/** An aggregate skips null inputs, so a FILTER is the same as making its input null. */
function filtered(cursor: Cursor, called: Called, condition: Syntax): Called {
  const [input, flag] = called.args;
  const at = condition.at!;
  const ignoresNulls = flag?.kind === "constant" && flag.literal.value === "true";
  if (KEEPING_NULLS.has(called.name) && !ignoresNulls) {
    throw cursor.unsupported(`FILTER on a ${called.name} that keeps nulls`, `Write ${called.name}(x, true).`, at);
  }
  if (!input) throw cursor.error("FILTER needs an aggregate with an argument", at, "Write count(*) to count rows.");
  const value = input.kind === "star" && !called.isDistinct ? constant(t.int, 1, input.at!) : input;
  return { ...called, args: [call("case", [condition, value], at), ...called.args.slice(1)] };
}

/** Reads a function's brackets, and the clauses that may follow them. */
export function readCall(parser: Operands, nameToken: Token): Syntax {
  const { cursor } = parser;
  let called = cursor.inBrackets(() => withNullTreatment(cursor, readArguments(parser, nameToken.value.toLowerCase())));
  if (cursor.sees("WITHIN", "GROUP")) throw cursor.unsupported("WITHIN GROUP", "Use percentile_approx, or sort_array.");
  const condition = cursor.accept("FILTER", "(") ? readFilter(parser) : undefined;
  called = withNullTreatment(cursor, called);
  if (cursor.sees("OVER")) {
    throw cursor.unsupported("OVER", "Group by window(time, '1 hour'), or use transformWithState.");
  }
  return { kind: "call", ...(condition ? filtered(cursor, called, condition) : called), at: cursor.since(nameToken) };
}

function readFilter(parser: Operands): Syntax {
  parser.cursor.expect("WHERE");
  const condition = parser.expression();
  parser.cursor.expect(")");
  return condition;
}
