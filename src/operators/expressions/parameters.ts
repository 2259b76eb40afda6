import type { BytesColumn, Column } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import type { DataType } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import { bigintReader, numberReader } from "./kernel.js";
import { stepOf } from "./row-set.js";
import { narrow, type Span, textOf } from "./span.js";

/** Thrown for a value that a function cannot take. It fails the row or, for a constant, the job before it starts. */
export class BadValue extends Error {}

/** An argument's type, and the form in which a function wants its values. */
export interface Parameter<Value> {
  readonly type: DataType;
  readonly reader: (column: Column) => (row: number) => Value;
  /** Gives the value where the argument is left out. */
  readonly fallback?: () => Value;
  /** Whether a row could take very long with this argument. The function must then return no reader's span. */
  readonly needsTimeLimit?: (column: Column) => boolean;
}

export function spanReader(column: Column): (row: number) => Span {
  const { data, offsets, type } = column as BytesColumn;
  const span = { data: asBuffer(data), start: 0, end: 0, isText: type.kind === "string" };
  const step = stepOf(column);
  return (row) => narrow(span, offsets[row * step]!, offsets[row * step + 1]!);
}

function textReader(column: Column): (row: number) => string {
  const read = spanReader(column);
  if (stepOf(column) === 1) return (row) => textOf(read(row));
  const constant = textOf(read(0));
  return () => constant;
}

export const UTF8: Parameter<Span> = { type: t.string, reader: spanReader };
export const BINARY: Parameter<Span> = { type: t.binary, reader: spanReader };
export const TEXT: Parameter<string> = { type: t.string, reader: textReader };
export const INT: Parameter<number> = { type: t.int, reader: numberReader };
export const DOUBLE: Parameter<number> = { type: t.double, reader: numberReader };
export const BIGINT: Parameter<bigint> = { type: t.bigint, reader: bigintReader };

/** Reads a boolean, a whole number, a timestamp's microseconds or an unscaled decimal. */
export const exact = (type: DataType): Parameter<bigint> => ({ type, reader: bigintReader });

export function optional<Value>(parameter: Parameter<Value>, value: Value): Parameter<Value> {
  return { ...parameter, fallback: () => value };
}

const MOST_COMPILED = 256;
const LONGEST_KEPT_TEXT = 10_000;

/** Remembers what was compiled lately, in a plain Map, which a time limit cannot leave half-changed. */
export function cached<Compiled extends object>(compile: (text: string) => Compiled): (text: string) => Compiled {
  const cache = new Map<string, Compiled>();
  let last: { text: string; compiled: Compiled } | undefined;
  return (text) => {
    // A constant is found without hashing it.
    if (last?.text === text) return last.compiled;
    last = { text, compiled: cache.get(text) ?? compile(text) };
    if (cache.size > MOST_COMPILED) cache.delete(cache.keys().next().value!);
    if (text.length <= LONGEST_KEPT_TEXT) cache.set(text, last.compiled);
    return last.compiled;
  };
}

/** A string that stands for something, such as a pattern or a zone. `compile` throws BadValue if it does not. */
export function compiled<Value extends object>(compile: (text: string) => Value, fallback?: string): Parameter<Value> {
  const lookUp = cached(compile);
  return {
    type: t.string,
    fallback: fallback === undefined ? undefined : () => lookUp(fallback),
    reader(column) {
      const read = textReader(column);
      return (row) => lookUp(read(row));
    },
  };
}

/** Finds a word, in any case, in a table whose keys are lists of synonyms such as "YEAR YYYY YY". */
export function wordTable<Value>(table: Record<string, Value>) {
  const entries = Object.entries(table).map(([words, value]) => ({ words: words.split(" "), value }));
  const values = new Map(entries.flatMap(({ words, value }) => words.map((word) => [word, value])));
  const find = (word: string) => values.get(word) ?? values.get(word.toUpperCase());
  const get = (word: string): Value => {
    const value = find(word);
    if (value !== undefined) return value;
    throw new BadValue(`'${word}' is not one of ${entries.map(({ words }) => words[0]).join(", ")}`);
  };
  return { find, get };
}
