import type { BitsBuilder, BytesBuilder, ColumnBuilder, Float64Builder } from "../../columns/builder.js";
import type { Int128Builder, Int32Builder, Int64Builder } from "../../columns/builder.js";
import type { DataType } from "../../columns/types.js";
import { LOWER_F, LOWER_N, LOWER_T, QUOTE } from "../text/ascii.js";
import { parseBase64 } from "../text/base64.js";
import { NOT_A_NUMBER, NumberScanner } from "../text/number-scanner.js";
import { type TextParser, textParser } from "../text/text-parser.js";
import { appendEpochSeconds } from "../text/time-parser.js";
import type { JsonScanner } from "./json-scanner.js";
import { StringDecoder } from "./string-decoder.js";
import { type Place, readNull, refuse, type ValueReader } from "./value-reader.js";

const NUMERIC_KINDS: DataType["kind"][] = ["int", "bigint", "double", "decimal"];

const number = new NumberScanner();

/** A string column takes any value: one that is not a string keeps its JSON text. */
export class StringReader implements ValueReader {
  private strings: StringDecoder;

  constructor(
    private readonly scanner: JsonScanner,
    private readonly place: Place,
  ) {
    this.strings = new StringDecoder(scanner);
  }

  bind(builder: BytesBuilder): void {
    this.strings = new StringDecoder(this.scanner, builder);
  }

  read(at: number): number {
    return this.scanner.bytes[at] === QUOTE ? this.strings.append(at) : this.readUnquoted(at);
  }

  private readUnquoted(at: number): number {
    if (this.scanner.bytes[at] === LOWER_N) return readNull(this.scanner, this.place, at, this.strings.builder);
    const end = this.scanner.skipValue(at);
    this.strings.appendVerbatim(at, end);
    return end;
  }
}

/** Reads every other type that is not nested, from its own JSON form or from text inside a string. */
export class ScalarReader implements ValueReader {
  private builder!: ColumnBuilder;
  private readonly kind: DataType["kind"];
  private readonly isNumeric: boolean;
  private readonly parseText: TextParser;
  private readonly unescaped: StringDecoder;

  constructor(
    private readonly scanner: JsonScanner,
    private readonly place: Place,
  ) {
    this.kind = place.type.kind;
    this.isNumeric = NUMERIC_KINDS.includes(this.kind);
    this.parseText = this.kind === "binary" ? (parseBase64 as TextParser) : textParser(place.type);
    this.unescaped = new StringDecoder(scanner);
  }

  bind(builder: ColumnBuilder): void {
    this.builder = builder;
  }

  read(at: number): number {
    const { bytes } = this.scanner;
    const isQuoted = bytes[at] === QUOTE;
    if (isQuoted && !this.isNumeric) return this.readText(at);
    const start = isQuoted ? at + 1 : at;
    const end = number.scan(bytes, start, this.scanner.end);
    const isWholeValue = end !== NOT_A_NUMBER && (isQuoted ? bytes[end] === QUOTE : number.isJson);
    if (isWholeValue && this.appendNumber(bytes, start, end)) return isQuoted ? end + 1 : end;
    return isQuoted ? this.readText(at) : this.readLiteral(at);
  }

  private appendNumber(bytes: Uint8Array, start: number, end: number): boolean {
    switch (this.kind) {
      case "double":
        number.appendDouble(bytes, start, end, this.builder as Float64Builder);
        return true;
      case "int":
        return number.appendInt(this.builder as Int32Builder);
      case "bigint":
        return number.appendBigint(this.builder as Int64Builder);
      case "decimal":
        return number.appendDecimal(bytes, start, end, this.builder as Int128Builder);
      case "timestamp":
        return appendEpochSeconds(number, this.builder as Int64Builder);
      default:
        return false;
    }
  }

  private readText(at: number): number {
    const { scanner, builder } = this;
    const end = scanner.skipString(at);
    if (end === at + 2 && (this.isNumeric || this.kind === "boolean")) {
      builder.appendNull();
      return end;
    }
    const isRead = scanner.hasEscapes ? this.parseEscaped(at) : this.parseText(scanner.bytes, at + 1, end - 1, builder);
    return isRead ? end : refuse(scanner, this.place, at);
  }

  private parseEscaped(at: number): boolean {
    const sizeBytes = this.unescaped.replace(at);
    return this.parseText(this.unescaped.builder.data, 0, sizeBytes, this.builder);
  }

  private readLiteral(at: number): number {
    const byte = this.scanner.bytes[at];
    const isBoolean = this.kind === "boolean" && (byte === LOWER_T || byte === LOWER_F);
    if (!isBoolean) return readNull(this.scanner, this.place, at, this.builder);
    (this.builder as BitsBuilder).appendValue(byte === LOWER_T);
    return this.scanner.skipLiteral(at);
  }
}
