import * as ascii from "../text/ascii.js";

const { BACKSLASH, BYTE_ORDER_MARK, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, describeByte } = ascii;
const { isSpace, LINE_FEED, OPEN_BRACE, OPEN_BRACKET, QUOTE } = ascii;

/** The input cannot be split into records from here on. */
export class JsonStructureError extends Error {
  override readonly name = "JsonStructureError";

  constructor(
    problem: string,
    readonly offset: number,
    readonly line: number,
  ) {
    super(`${problem} at line ${line} (byte ${offset})`);
  }
}

/** What may come next, outside a record. */
type Expected = "array" | "firstElement" | "element" | "comma" | "nothing" | "value";

const PUNCTUATION = new Set([QUOTE, COMMA, COLON, OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET]);

/**
 * Finds the records in a stream of JSON: the elements of one array, or values that follow one another. It tracks
 * strings and depth only, so what is wrong inside a record is left for the decoder. It holds no input. Offsets count
 * from the start of the stream, and lines from 1. Input that is empty or blank has no records.
 */
export class JsonSplitter {
  private expected: Expected;
  /** A "word" is a number or a literal, which only the byte after it ends. */
  private inside: "gap" | "word" | "delimited" = "gap";
  private depth = 0;
  private isInString = false;
  private isEscaped = false;
  private chunkOffset = 0;
  private markBytes = 0;
  private line = 1;
  private recordOffset = 0;
  private recordLine = 0;

  constructor(
    private readonly onRecord: (start: number, end: number, line: number) => void,
    layout: "array" | "values",
  ) {
    this.expected = layout === "array" ? "array" : "value";
  }

  push(chunk: Uint8Array): void {
    let at = this.skipByteOrderMark(chunk);
    while (at < chunk.length) {
      if (this.inside === "delimited") at = this.scanDelimited(chunk, at);
      else if (this.inside === "word") at = this.scanWord(chunk, at);
      else this.takeGapByte(chunk[at]!, at++);
    }
    this.chunkOffset += chunk.length;
  }

  end(): void {
    this.checkMarkIsWhole();
    if (this.inside === "delimited") {
      throw new JsonStructureError("the input ends inside the value that starts", this.recordOffset, this.recordLine);
    }
    if (this.expected === "firstElement" || this.expected === "element" || this.expected === "comma") {
      throw this.broken('the array has no closing "]"', 0);
    }
    if (this.inside === "word") this.endRecord(0);
  }

  private skipByteOrderMark(chunk: Uint8Array): number {
    let at = 0;
    for (; at < chunk.length && this.chunkOffset + at === this.markBytes; at++) {
      if (chunk[at] !== BYTE_ORDER_MARK[this.markBytes]) break;
      this.markBytes++;
    }
    if (at < chunk.length) this.checkMarkIsWhole();
    return at;
  }

  private checkMarkIsWhole(): void {
    if (this.markBytes % BYTE_ORDER_MARK.length === 0) return;
    throw new JsonStructureError(`unexpected ${describeByte(BYTE_ORDER_MARK[0])}`, 0, 1);
  }

  private takeGapByte(byte: number, at: number): void {
    if (byte === LINE_FEED) this.line++;
    if (isSpace(byte)) return;
    if (this.expected === "nothing") throw this.broken("text follows the array", at);
    if (this.expected === "array") {
      if (byte !== OPEN_BRACKET) throw this.broken(`expected "[" but found ${describeByte(byte)}`, at);
      this.expected = "firstElement";
    } else if (byte === CLOSE_BRACKET && (this.expected === "firstElement" || this.expected === "comma")) {
      this.expected = "nothing";
    } else if (this.expected === "comma") {
      if (byte !== COMMA) throw this.broken(`expected "," or "]" but found ${describeByte(byte)}`, at);
      this.expected = "element";
    } else {
      this.startRecord(byte, at);
    }
  }

  private startRecord(byte: number, at: number): void {
    this.isInString = byte === QUOTE;
    this.depth = byte === OPEN_BRACE || byte === OPEN_BRACKET ? 1 : 0;
    this.inside = this.isInString || this.depth > 0 ? "delimited" : "word";
    if (this.inside === "word" && PUNCTUATION.has(byte)) {
      throw this.broken(`expected a value but found ${describeByte(byte)}`, at);
    }
    this.recordOffset = this.chunkOffset + at;
    this.recordLine = this.line;
  }

  private scanWord(chunk: Uint8Array, at: number): number {
    while (at < chunk.length && !isSpace(chunk[at]!) && !PUNCTUATION.has(chunk[at]!)) at++;
    if (at < chunk.length) this.endRecord(at);
    return at;
  }

  private scanDelimited(chunk: Uint8Array, at: number): number {
    while (at < chunk.length) {
      at = this.isInString ? this.scanString(chunk, at) : this.scanBrackets(chunk, at);
      if (this.depth === 0 && !this.isInString) {
        this.endRecord(at);
        break;
      }
    }
    return at;
  }

  private scanString(chunk: Uint8Array, at: number): number {
    let isEscaped = this.isEscaped;
    while (at < chunk.length) {
      const byte = chunk[at++];
      if (byte === QUOTE && !isEscaped) {
        this.isInString = false;
        break;
      }
      if (byte === LINE_FEED) this.line++;
      isEscaped = byte === BACKSLASH && !isEscaped;
    }
    this.isEscaped = isEscaped;
    return at;
  }

  /** Stops after a quote, or after the record's last bracket. */
  private scanBrackets(chunk: Uint8Array, at: number): number {
    while (at < chunk.length) {
      const byte = chunk[at++];
      if (byte === QUOTE) {
        this.isInString = true;
        break;
      }
      if (byte === LINE_FEED) this.line++;
      else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) this.depth++;
      else if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --this.depth === 0) break;
    }
    return at;
  }

  private endRecord(at: number): void {
    this.inside = "gap";
    if (this.expected !== "value") this.expected = "comma";
    this.onRecord(this.recordOffset, this.chunkOffset + at, this.recordLine);
  }

  private broken(problem: string, at: number): JsonStructureError {
    return new JsonStructureError(problem, this.chunkOffset + at, this.line);
  }
}
