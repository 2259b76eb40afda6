import type { BitsBuilder, ColumnBuilder, Float64Builder } from "../../columns/builder.js";
import type { Int128Builder, Int32Builder, Int64Builder } from "../../columns/builder.js";
import * as ascii from "../text/ascii.js";
import { parseBase64 } from "../text/base64.js";
import { NOT_A_NUMBER, NumberScanner } from "../text/number-scanner.js";
import { type TextParser, textParser } from "../text/text-parser.js";
import { appendEpochSeconds, parseTimestamp } from "../text/time-parser.js";
import { skipLiteral, skipString, skipValue } from "./json-scanner.js";
import * as plainNumbers from "./plain-numbers.js";
import { currentRecord } from "./record-window.js";
import { StringDecoder } from "./string-decoder.js";
import { type Place, readNull, refuse, type ValueReader } from "./value-reader.js";

const { LOWER_F, LOWER_N, LOWER_T, QUOTE } = ascii;
const { readPlainDouble, readPlainInt } = plainNumbers;
const record = currentRecord;

const NUMERIC_KINDS = ["int", "bigint", "double", "decimal"];

const number = new NumberScanner();

/** A string column takes any value: one that is not a string keeps its JSON text. */
class StringReader extends StringDecoder implements ValueReader {
  constructor(private readonly place: Place) {
    super();
  }

  read(at: number): number {
    return record.bytes[at] === QUOTE ? this.append(at) : this.readUnquoted(at);
  }

  private readUnquoted(at: number): number {
    if (record.bytes[at] === LOWER_N) return readNull(this.place, at, this.builder);
    const end = skipValue(at);
    this.appendVerbatim(at, end);
    return end;
  }
}

/** Reads every other type that is not nested, from its own JSON form or from text inside a string. */
class ScalarReader implements ValueReader {
  private builder!: ColumnBuilder;
  private readonly isNumeric: boolean;
  private readonly parseText: TextParser;
  private readonly unescaped = new StringDecoder();

  constructor(private readonly place: Place) {
    this.isNumeric = NUMERIC_KINDS.includes(place.type.kind);
    this.parseText = place.type.kind === "binary" ? (parseBase64 as TextParser) : textParser(place.type);
  }

  bind(builder: ColumnBuilder): void {
    this.builder = builder;
  }

  read(at: number): number {
    const { bytes } = record;
    const isQuoted = bytes[at] === QUOTE;
    if (isQuoted && !this.isNumeric) return this.readText(at);
    const start = isQuoted ? at + 1 : at;
    const end = number.scan(bytes, start, record.end);
    const isWholeValue = end !== NOT_A_NUMBER && (isQuoted ? bytes[end] === QUOTE : number.isJson);
    if (isWholeValue && this.appendNumber(start, end)) return isQuoted ? end + 1 : end;
    return isQuoted ? this.readText(at) : this.readLiteral(at);
  }

  private appendNumber(start: number, end: number): boolean {
    switch (this.place.type.kind) {
      case "double":
        number.appendDouble(record.bytes, start, end, this.builder as Float64Builder);
        return true;
      case "int":
        return number.appendInt(this.builder as Int32Builder);
      case "bigint":
        return number.appendBigint(this.builder as Int64Builder);
      case "decimal":
        return number.appendDecimal(record.bytes, start, end, this.builder as Int128Builder);
      case "timestamp":
        return appendEpochSeconds(number, this.builder as Int64Builder);
      default:
        return false;
    }
  }

  private readText(at: number): number {
    const { builder, place } = this;
    const end = skipString(at);
    if (end === at + 2 && (this.isNumeric || place.type.kind === "boolean")) {
      builder.appendNull();
      return end;
    }
    const isRead = record.hasEscapes ? this.parseEscaped(at) : this.parseText(record.bytes, at + 1, end - 1, builder);
    return isRead ? end : refuse(place, at);
  }

  private parseEscaped(at: number): boolean {
    const sizeBytes = this.unescaped.replace(at);
    return this.parseText(this.unescaped.builder.data, 0, sizeBytes, this.builder);
  }

  private readLiteral(at: number): number {
    const byte = record.bytes[at];
    const isBoolean = this.place.type.kind === "boolean" && (byte === LOWER_T || byte === LOWER_F);
    if (!isBoolean) return readNull(this.place, at, this.builder);
    (this.builder as BitsBuilder).appendValue(byte === LOWER_T);
    return skipLiteral(at);
  }
}

/** A reader with a short cut for its type's usual spelling. Everything else goes to the general one. */
abstract class ShortCutReader<Builder extends ColumnBuilder> implements ValueReader {
  protected builder!: Builder;

  constructor(protected readonly general: ScalarReader) {}

  bind(builder: ColumnBuilder): void {
    this.builder = builder as Builder;
    this.general.bind(builder);
  }

  abstract read(at: number): number;
}

class IntReader extends ShortCutReader<Int32Builder> {
  read(at: number): number {
    return readPlainInt(at, this.builder) || this.general.read(at);
  }
}

class DoubleReader extends ShortCutReader<Float64Builder> {
  read(at: number): number {
    return readPlainDouble(at, this.builder) || this.general.read(at);
  }
}

/** A column's times are mostly of one length. Text that parses has no escape or quote in it, so it needs no scan. */
class TimestampReader extends ShortCutReader<Int64Builder> {
  private lastSizeBytes = 0;

  read(at: number): number {
    const { bytes } = record;
    const guess = at + this.lastSizeBytes;
    const isQuoted = guess <= record.end && bytes[at] === QUOTE && bytes[guess - 1] === QUOTE;
    if (isQuoted && parseTimestamp(bytes, at + 1, guess - 1, this.builder)) return guess;
    const end = this.general.read(at);
    this.lastSizeBytes = end - at;
    return end;
  }
}

export function scalarReader(place: Place): ValueReader {
  switch (place.type.kind) {
    case "string":
      return new StringReader(place);
    case "int":
      return new IntReader(new ScalarReader(place));
    case "double":
      return new DoubleReader(new ScalarReader(place));
    case "timestamp":
      return new TimestampReader(new ScalarReader(place));
    default:
      return new ScalarReader(place);
  }
}
