import type { BitsBuilder, BytesBuilder, ColumnBuilder, Float64Builder } from "../../columns/builder.js";
import type { Int128Builder, Int32Builder, Int64Builder } from "../../columns/builder.js";
import { type DataType, typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import * as ascii from "./ascii.js";
import { NumberScanner } from "./number-scanner.js";
import { parseDate, parseTimestamp } from "./time-parser.js";
import { isUtf8Range } from "./utf8.js";

const { isSpace, MINUS, PLUS, spellsWord } = ascii;

/** Appends the value that the text spells and returns true, or appends nothing and returns false. */
export type TextParser<Builder = ColumnBuilder> = (
  bytes: Uint8Array,
  start: number,
  end: number,
  builder: Builder,
) => boolean;

const number = new NumberScanner();

const parseInt32: TextParser<Int32Builder> = (bytes, start, end, builder) =>
  number.scan(bytes, start, end) === end && number.appendInt(builder);

const parseInt64: TextParser<Int64Builder> = (bytes, start, end, builder) =>
  number.scan(bytes, start, end) === end && number.appendBigint(builder);

const parseDecimal: TextParser<Int128Builder> = (bytes, start, end, builder) =>
  number.scan(bytes, start, end) === end && number.appendDecimal(bytes, start, end, builder);

const parseDouble: TextParser<Float64Builder> = (bytes, start, end, builder) => {
  if (number.scan(bytes, start, end) !== end) return parseNonFinite(bytes, start, end, builder);
  number.appendDouble(bytes, start, end, builder);
  return true;
};

const parseNonFinite: TextParser<Float64Builder> = (bytes, start, end, builder) => {
  const sign = bytes[start];
  const first = sign === MINUS || sign === PLUS ? start + 1 : start;
  const isInfinite = spellsWord(bytes, first, end, "infinity") || spellsWord(bytes, first, end, "inf");
  if (!isInfinite && !spellsWord(bytes, first, end, "nan")) return false;
  const infinity = sign === MINUS ? -Infinity : Infinity;
  builder.appendValue(isInfinite ? infinity : NaN);
  return true;
};

const parseBoolean: TextParser<BitsBuilder> = (bytes, start, end, builder) => {
  const isTrue = spellsWord(bytes, start, end, "true");
  if (!isTrue && !spellsWord(bytes, start, end, "false")) return false;
  builder.appendValue(isTrue);
  return true;
};

const parseBinary: TextParser<BytesBuilder> = (bytes, start, end, builder) => {
  builder.appendRange(bytes, start, end);
  return true;
};

const parseString: TextParser<BytesBuilder> = (bytes, start, end, builder) =>
  isUtf8Range(bytes, start, end) && parseBinary(bytes, start, end, builder);

function ignoringSpaces<Builder>(parse: TextParser<Builder>): TextParser<Builder> {
  return (bytes, start, end, builder) => {
    while (start < end && isSpace(bytes[start]!)) start++;
    while (start < end && isSpace(bytes[end - 1]!)) end--;
    return start < end && parse(bytes, start, end, builder);
  };
}

const PARSERS: Partial<Record<DataType["kind"], TextParser<never>>> = {
  string: parseString,
  binary: parseBinary,
  boolean: ignoringSpaces(parseBoolean),
  int: ignoringSpaces(parseInt32),
  bigint: ignoringSpaces(parseInt64),
  double: ignoringSpaces(parseDouble),
  decimal: ignoringSpaces(parseDecimal),
  date: ignoringSpaces(parseDate),
  timestamp: ignoringSpaces(parseTimestamp),
};

/** The parser for a type that is not nested. It must be given builders from `builderFor(type)`. */
export function textParser(type: DataType): TextParser {
  const parser = PARSERS[type.kind];
  if (parser) return parser as TextParser;
  throw new OncewardError(
    "INVALID_JOB",
    `Plain text cannot hold ${typeName(type)}.`,
    "Read it as a string, or as JSON.",
  );
}
