import { builderFor } from "../columns/builder.js";
import { type Cell, cellAt } from "../columns/column.js";
import { t } from "../columns/t.js";
import { type DataType, MAX_DECIMAL_PRECISION } from "../columns/types.js";
import { OncewardError } from "../common/errors.js";
import { parseDdlType } from "../formats/ddl.js";
import { textParser } from "../formats/text/text-parser.js";
import { literalOf } from "../plan/expressions/literal.js";
import type { Place, Syntax } from "../plan/syntax.js";
import { type Cursor, wordSet } from "./cursor.js";

const NUMBER_PARTS = /^(?<whole>\d*)(?<point>\.(?<fraction>\d*))?(?:E(?<exponent>[+-]?\d+))?(?<suffix>[A-Z]*)$/;
const BITS_BY_SUFFIX: Record<string, number> = { Y: 8, S: 16, L: 64 };
const TIME_TYPES = wordSet("DATE TIMESTAMP TIMESTAMP_LTZ TIMESTAMP_NTZ");
const NESTED_TYPES = wordSet("ARRAY MAP STRUCT");

export function constant(type: DataType, cell: Cell, at: Place, isTyped = false): Syntax {
  return { kind: "constant", literal: literalOf(type, cell), ...(isTyped && { isTyped }), at };
}

export function stringConstant(value: string, at: Place): Syntax {
  return constant(t.string, Buffer.from(value), at);
}

function readNumber(cursor: Cursor): Syntax {
  const first = cursor.peek();
  const sign = cursor.accept("-") ? "-" : "";
  const parts = NUMBER_PARTS.exec(cursor.take().value.toUpperCase())!.groups!;
  const { whole = "", point, fraction = "", exponent, suffix = "" } = parts;
  const at = cursor.since(first);
  const outOfRange = () => cursor.error("the number does not fit its type", at, "Use a wider type, or fewer digits.");

  if (suffix === "D" || suffix === "F" || (suffix === "" && exponent !== undefined)) {
    const value = Number(`${sign}${whole}.${fraction}e${exponent ?? 0}`);
    if (!Number.isFinite(value)) throw outOfRange();
    return constant(t.double, value, at, true);
  }

  const digits = BigInt(whole + fraction);
  const unscaled = sign ? -digits : digits;
  const isWhole = point === undefined && exponent === undefined;
  const fits = (bits: number) => isWhole && BigInt.asIntN(bits, unscaled) === unscaled;
  const bits = BITS_BY_SUFFIX[suffix];
  if (bits !== undefined && !fits(bits)) throw outOfRange();
  if (suffix !== "BD" && suffix !== "L" && fits(32)) return constant(t.int, Number(unscaled), at, suffix !== "");
  if (suffix !== "BD" && fits(64)) return constant(t.bigint, unscaled, at, suffix !== "");

  const scale = fraction.length - Number(exponent ?? 0);
  const zeros = Math.max(0, -scale);
  const precision = Math.max(String(digits).length + zeros, scale);
  if (precision > MAX_DECIMAL_PRECISION) throw outOfRange();
  return constant(t.decimal(precision, Math.max(0, scale)), unscaled * 10n ** BigInt(zeros), at, suffix !== "");
}

/** Spark also takes "2020", "2020-1-2" and "2020-01-02 3:4", which the formats' parser does not. */
function inFullForm(text: string, type: DataType): string {
  const match = /^(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(.*))?)?)?)?)?$/.exec(text);
  if (!match) return text;
  const [, year, month = "1", day = "1", hour = "0", minute = "0", second = "0", rest = ""] = match;
  const padded = (parts: string[]) => parts.map((part) => part.padStart(2, "0"));
  const date = [year, ...padded([month, day])].join("-");
  return type.kind === "date"
    ? date
    : `${date} ${padded([hour, minute, second]).join(":")}${rest.replace(/ ?UTC$/, "Z")}`;
}

function readTime(cursor: Cursor): Syntax {
  const first = cursor.take();
  const type = first.key === "DATE" ? t.date : t.timestamp;
  const bytes = Buffer.from(inFullForm(cursor.take().value.trim(), type));
  const at = cursor.since(first);
  const builder = builderFor(type);
  if (textParser(type)(bytes, 0, bytes.length, builder)) return constant(type, cellAt(builder.finish(), 0), at, true);
  const example = type.kind === "date" ? "DATE '2024-01-31'" : "TIMESTAMP '2024-01-31 12:30:00'";
  throw cursor.error(`this is not a valid ${type.kind}`, at, `Write it as in ${example}.`);
}

function readHex(cursor: Cursor): Syntax {
  const token = cursor.take();
  if (/[^\da-f]/i.test(token.value)) throw cursor.error("this is not hexadecimal", token, "Use only 0-9 and A-F.");
  const digits = token.value.length % 2 === 0 ? token.value : `0${token.value}`;
  return constant(t.binary, Buffer.from(digits, "hex"), cursor.since(token), true);
}

/** Strings that stand side by side are one string. */
function readString(cursor: Cursor): Syntax {
  const first = cursor.peek();
  let value = "";
  while (cursor.peek().kind === "string") value += cursor.take().value;
  return stringConstant(value, cursor.since(first));
}

export function seesNumber(cursor: Cursor): boolean {
  return cursor.peek(cursor.peek().key === "-" ? 1 : 0).kind === "number";
}

/** Reads a constant, if one comes next. */
export function acceptConstant(cursor: Cursor): Syntax | undefined {
  const first = cursor.peek();
  if (seesNumber(cursor)) return readNumber(cursor);
  if (first.kind === "string") return readString(cursor);
  if (first.kind === "hex") return readHex(cursor);
  if (TIME_TYPES.has(first.key) && cursor.peek(1).kind === "string") return readTime(cursor);
  if (first.key === "NULL") return constant(t.string, null, cursor.since(cursor.take()));
  if (first.key !== "TRUE" && first.key !== "FALSE") return undefined;
  return constant(t.boolean, first.key === "TRUE", cursor.since(cursor.take()));
}

/** Finds where a type ends, and leaves the reading of it to the DDL parser. */
export function readType(cursor: Cursor): DataType {
  const first = cursor.peek();
  if (first.kind !== "word") throw cursor.unexpected("a type");
  const tokens = [cursor.take()];
  if (cursor.peek().key === "PRECISION") tokens.push(cursor.take());
  const [opening, closing] = NESTED_TYPES.has(first.key) ? (["<", ">"] as const) : (["(", ")"] as const);
  let depth = 0;
  while (depth > 0 || (tokens.length === 1 && cursor.peek().key === opening)) {
    if (cursor.peek().kind === "end") throw cursor.unexpected(`"${closing}"`);
    const token = cursor.take();
    tokens.push(token);
    depth += token.key.split(opening).length - token.key.split(closing).length;
  }
  try {
    return parseDdlType(tokens.map(({ text, start, end }) => text.slice(start, end)).join(" "));
  } catch (error) {
    if (!(error instanceof OncewardError)) throw error;
    const problem = error.facts.replace(/^Invalid type: | at character \d+.*$|\.$/gs, "");
    throw cursor.error(problem, cursor.since(first), error.nextStep);
  }
}
