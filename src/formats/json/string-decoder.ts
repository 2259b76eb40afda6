import { BytesBuilder } from "../../columns/builder.js";
import * as ascii from "../text/ascii.js";
import { writeCodePoint } from "../text/utf8.js";
import { escapedUnit, wideCharacterAt } from "./json-scanner.js";
import { currentRecord } from "./record-window.js";
import * as words from "./words.js";

const { BACKSLASH, LOWER_U, QUOTE } = ascii;
const { bytesBefore, specialMarks } = words;
const record = currentRecord;

// One step writes a word, and then perhaps a character.
const STEP_BYTES = 8;
const UNICODE_ESCAPE_BYTES = 6;
const REPLACEMENT_CHARACTER = 0xfffd;
const NO_BYTES = new DataView(new ArrayBuffer(0));

const isSurrogate = (unit: number) => (unit & 0xf800) === 0xd800;
const isLowSurrogate = (unit: number) => (unit & 0xfc00) === 0xdc00;

function escapedCodePoint(at: number): number {
  const unit = escapedUnit(at);
  if (!isSurrogate(unit)) return unit;
  const next = at + UNICODE_ESCAPE_BYTES;
  const low = record.bytes[next] === BACKSLASH ? escapedUnit(next) : 0;
  if (isLowSurrogate(unit) || !isLowSurrogate(low)) return REPLACEMENT_CHARACTER;
  return 0x10000 + ((unit & 0x3ff) << 10) + (low & 0x3ff);
}

/** Checks, unescapes and copies JSON strings into a builder in one pass, four bytes at a time. */
export class StringDecoder {
  builder = new BytesBuilder({ kind: "string" }, 1);
  private target: DataView = NO_BYTES;
  /** The last position in `target` that has room for a step. */
  private lastStep = -1;

  bind(builder: BytesBuilder): void {
    this.builder = builder;
    this.target = NO_BYTES;
    this.lastStep = -1;
  }

  /** Appends the string whose opening quote is here, and returns where it ends. */
  append(at: number): number {
    const { builder, target, lastStep } = this;
    let to = builder.reserve(0);
    for (at++; to <= lastStep; at += 4, to += 4) {
      const word = record.view.getInt32(at, true);
      target.setInt32(to, word, true);
      const marks = specialMarks(word);
      if (marks === 0) continue;
      const plainBytes = bytesBefore(marks);
      if (record.bytes[at + plainBytes] !== QUOTE) break;
      builder.endValue(to + plainBytes);
      return at + plainBytes + 1;
    }
    return this.appendRest(at, to);
  }

  /** Appends the record's text as it stands. */
  appendVerbatim(start: number, end: number): void {
    const to = this.builder.reserve(0);
    if (to + end - start > this.lastStep) this.makeRoom(to + end - start);
    const { target } = this;
    for (let i = 0; i < end - start; i += 4) target.setInt32(to + i, record.view.getInt32(start + i, true), true);
    this.builder.endValue(to + end - start);
  }

  /** Uses the builder as scratch space: puts the string at the start of `builder.data`, and returns its size. */
  replace(at: number): number {
    this.builder.truncate(0);
    this.append(at);
    return this.builder.reserve(0);
  }

  /** Takes over where the string is not plain ASCII, or the builder is full. */
  private appendRest(at: number, to: number): number {
    const { bytes, view } = record;
    for (;;) {
      if (to > this.lastStep) this.makeRoom(to);
      const word = view.getInt32(at, true);
      this.target.setInt32(to, word, true);
      const marks = specialMarks(word);
      const plainBytes = marks === 0 ? 4 : bytesBefore(marks);
      at += plainBytes;
      to += plainBytes;
      if (marks === 0) continue;
      if (bytes[at] === QUOTE) break;
      if (bytes[at] === BACKSLASH) {
        const codePoint = escapedCodePoint(at);
        to = writeCodePoint(codePoint, this.builder.data, to);
        at += codePoint > 0xffff ? 2 * UNICODE_ESCAPE_BYTES : bytes[at + 1] === LOWER_U ? UNICODE_ESCAPE_BYTES : 2;
      } else {
        const sizeBytes = wideCharacterAt(at);
        this.target.setInt32(to, view.getInt32(at, true), true);
        at += sizeBytes;
        to += sizeBytes;
      }
    }
    this.builder.endValue(to);
    return at + 1;
  }

  private makeRoom(to: number): void {
    const { builder } = this;
    builder.reserve(to - builder.reserve(0) + STEP_BYTES);
    this.target = new DataView(builder.data.buffer);
    this.lastStep = builder.data.length - STEP_BYTES;
  }
}
