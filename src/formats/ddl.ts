import { inspect } from "node:util";
import { t } from "../columns/t.js";
import { checkDistinctNames, type DataType, type Field, isNested, MAX_DECIMAL_PRECISION } from "../columns/types.js";
import type { Schema, StructType } from "../columns/types.js";
import { OncewardError } from "../common/errors.js";
import { suggest } from "../common/options.js";

// Narrower types read as the type that holds them.
const SPELLINGS: [DataType, string[]][] = [
  [t.string, ["STRING", "VARCHAR", "CHAR", "CHARACTER", "TEXT"]],
  [t.binary, ["BINARY"]],
  [t.boolean, ["BOOLEAN", "BOOL"]],
  [t.int, ["INT", "INTEGER", "SMALLINT", "SHORT", "TINYINT", "BYTE"]],
  [t.bigint, ["BIGINT", "LONG"]],
  [t.double, ["DOUBLE", "FLOAT", "REAL"]],
  [t.date, ["DATE"]],
  [t.timestamp, ["TIMESTAMP", "TIMESTAMP_LTZ", "TIMESTAMP_NTZ"]],
];
const SIMPLE_TYPES = new Map(SPELLINGS.flatMap(([type, names]) => names.map((name) => [name, type] as const)));
const SIZED_NAMES = ["VARCHAR", "CHAR", "CHARACTER"];
const DECIMAL_NAMES = ["DECIMAL", "DEC", "NUMERIC"];
const TYPE_NAMES = [...SIMPLE_TYPES.keys(), ...DECIMAL_NAMES, "ARRAY", "MAP", "STRUCT"];

const DEFAULT_PRECISION = 10;
const MAX_TYPE_DEPTH = 100;
const CONTEXT_CHARACTERS = 30;
const EXAMPLE = 'Write a schema such as "id BIGINT, tags ARRAY<STRING>, `odd name` STRUCT<a: INT>".';

const WORD = /^[\p{L}\p{M}\p{N}_]+$/u;
const QUOTED_NAME = /^`.+`$/s;
const QUOTED_TEXT = /^(["']).*\1$/s;
const TOKEN = /--.*|[\p{L}\p{M}\p{N}_]+|`(?:[^`]|``)+`|'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.)*"|\S/gu;

class DdlParser {
  private readonly tokens: RegExpExecArray[];
  private next = 0;

  constructor(
    private readonly text: string,
    private readonly user: string,
  ) {
    this.tokens = [...text.matchAll(TOKEN)].filter(([token]) => !token.startsWith("--"));
  }

  wholeSchema(): Schema {
    const isStruct = this.peek().toUpperCase() === "STRUCT" && this.peek(1) === "<";
    if (isStruct) return (this.wholeType() as StructType).fields;
    const fields = this.fields(0);
    if (this.peek() !== "") throw this.unexpected("a comma");
    return fields;
  }

  wholeType(): DataType {
    const type = this.type(0);
    if (this.peek() !== "") throw this.unexpected("nothing more");
    return type;
  }

  private fields(depth: number): Schema {
    const fields = [this.field(depth)];
    while (this.accept(",")) fields.push(this.field(depth));
    return checkDistinctNames(fields, this.user);
  }

  private field(depth: number): Field {
    const token = this.take("a column name", WORD, QUOTED_NAME);
    const name = WORD.test(token) ? token : token.slice(1, -1).replaceAll("``", "`");
    this.accept(":");
    const type = this.type(depth);
    // Spark's toDDL writes NOT NULL, and Spark too reads such a column from JSON or a file as one that may be null.
    if (this.accept("NOT")) this.expect("NULL");
    if (this.accept("COMMENT")) this.take("a quoted comment", QUOTED_TEXT);
    return { name, type };
  }

  private type(depth: number): DataType {
    const place = this.next;
    if (depth > MAX_TYPE_DEPTH) throw this.error(`types nest more than ${MAX_TYPE_DEPTH} deep`, "Flatten them.", place);
    const spelling = this.take("a type", WORD);
    const name = spelling.toUpperCase();
    if (!TYPE_NAMES.includes(name)) throw this.error(`"${spelling}" is not a type`, suggest(name, TYPE_NAMES), place);
    if (DECIMAL_NAMES.includes(name)) return this.decimal(place);
    if (name === "DOUBLE") this.accept("PRECISION");
    if (SIZED_NAMES.includes(name) && this.accept("(")) {
      this.wholeNumber();
      this.expect(")");
    }
    return SIMPLE_TYPES.get(name) ?? this.nested(name, depth + 1);
  }

  private decimal(place: number): DataType {
    if (!this.accept("(")) return t.decimal(DEFAULT_PRECISION);
    const precision = this.wholeNumber();
    const scale = this.accept(",") ? this.wholeNumber() : 0;
    this.expect(")");
    if (precision >= 1 && precision <= MAX_DECIMAL_PRECISION && scale <= precision) return t.decimal(precision, scale);
    const nextStep = `Use a precision from 1 to ${MAX_DECIMAL_PRECISION}, and a scale no larger than the precision.`;
    throw this.error(`DECIMAL(${precision},${scale}) is out of range`, nextStep, place);
  }

  private nested(name: string, depth: number): DataType {
    this.expect("<");
    let type: DataType;
    if (name === "STRUCT") type = { kind: "struct", fields: this.fields(depth) };
    else type = name === "ARRAY" ? t.array(this.type(depth)) : this.map(depth);
    this.expect(">");
    return type;
  }

  private map(depth: number): DataType {
    const place = this.next;
    const key = this.type(depth);
    if (isNested(key)) throw this.error("a map's key cannot be nested", "Use a type such as STRING.", place);
    this.expect(",");
    return t.map(key, this.type(depth));
  }

  private wholeNumber(): number {
    return Number(this.take("a whole number", /^\d+$/));
  }

  /** Empty at the end of the text. */
  private peek(ahead = 0): string {
    return this.tokens[this.next + ahead]?.[0] ?? "";
  }

  private accept(token: string): boolean {
    const isNext = this.peek().toUpperCase() === token;
    if (isNext) this.next++;
    return isNext;
  }

  private expect(token: string): void {
    if (!this.accept(token)) throw this.unexpected(`"${token}"`);
  }

  private take(what: string, ...patterns: RegExp[]): string {
    const token = this.peek();
    if (!patterns.some((pattern) => pattern.test(token))) throw this.unexpected(what);
    this.next++;
    return token;
  }

  private unexpected(what: string): OncewardError {
    const found = this.peek() === "" ? "the end" : `"${this.peek()}"`;
    return this.error(`expected ${what} but found ${found}`, EXAMPLE, this.next);
  }

  private error(problem: string, nextStep: string, tokenIndex: number): OncewardError {
    const index = this.tokens[tokenIndex]?.index ?? this.text.length;
    const before = this.text
      .slice(Math.max(0, index - CONTEXT_CHARACTERS), index)
      .replace(/\s+/g, " ")
      .trim();
    const context = before === "" ? "" : `, after "${index > CONTEXT_CHARACTERS ? "..." : ""}${before}"`;
    return new OncewardError("INVALID_JOB", `${this.user}: ${problem} at character ${index + 1}${context}.`, nextStep);
  }
}

/** Reads Spark's DDL for a list of columns, such as "id BIGINT, tags ARRAY<STRING>", or for one STRUCT. */
export function parseDdlSchema(text: string): Schema {
  return new DdlParser(text, "Invalid schema").wholeSchema();
}

/** Reads Spark's DDL for one type, such as "DECIMAL(10,2)". */
export function parseDdlType(text: string): DataType {
  return new DdlParser(text, "Invalid type").wholeType();
}

/** The columns of a schema in either form that users may give. `user` names the call, for the error. */
export function schemaOf(schema: StructType | string, user: string): Schema {
  if (typeof schema === "string") return new DdlParser(schema, user).wholeSchema();
  if (schema?.kind === "struct" && Array.isArray(schema.fields)) return schema.fields as Schema;
  throw new OncewardError(
    "INVALID_JOB",
    `${user} needs a schema, but was given ${inspect(schema, { depth: 1, breakLength: Infinity })}.`,
    'Give it t.struct({ id: t.bigint }), or DDL text such as "id BIGINT".',
  );
}
