import { BytesBuilder } from "../../columns/builder.js";
import { BACKSLASH, LOWER_U, QUOTE } from "../text/ascii.js";
import { writeCodePoint } from "../text/utf8.js";
import { bytesBefore, type JsonScanner, specialMarks } from "./json-scanner.js";

// One step writes a word, and then perhaps a character.
const STEP_BYTES = 8;
const UNICODE_ESCAPE_BYTES = 6;
const REPLACEMENT_CHARACTER = 0xfffd;

const isSurrogate = (unit: number) => (unit & 0xf800) === 0xd800;
const isLowSurrogate = (unit: number) => (unit & 0xfc00) === 0xdc00;

/** Checks, unescapes and copies JSON strings into a builder in one pass, four bytes at a time. */
export class StringDecoder {
  private target: DataView = new DataView(new ArrayBuffer(0));
  private lastStep = -1;

  constructor(
    private readonly scanner: JsonScanner,
    readonly builder = new BytesBuilder({ kind: "string" }, 1),
  ) {}

  /** Appends the string whose opening quote is here, and returns where it ends. */
  append(at: number): number {
    const { scanner, builder } = this;
    const { bytes, view } = scanner;
    let to = builder.reserve(0);
    for (at++; ;) {
      if (to > this.lastStep) this.makeRoom(to);
      const word = view.getInt32(at, true);
      this.target.setInt32(to, word, true);
      const marks = specialMarks(word);
      if (marks === 0) {
        at += 4;
        to += 4;
        continue;
      }
      const plainBytes = bytesBefore(marks);
      at += plainBytes;
      to += plainBytes;
      if (bytes[at] === QUOTE) break;
      if (bytes[at] === BACKSLASH) {
        const codePoint = this.escapedCodePoint(at);
        to = writeCodePoint(codePoint, builder.data, to);
        at += codePoint > 0xffff ? 2 * UNICODE_ESCAPE_BYTES : bytes[at + 1] === LOWER_U ? UNICODE_ESCAPE_BYTES : 2;
      } else {
        const sizeBytes = scanner.wideCharacterBytes(at);
        this.target.setInt32(to, view.getInt32(at, true), true);
        at += sizeBytes;
        to += sizeBytes;
      }
    }
    builder.endValue(to);
    return at + 1;
  }

  /** Appends the record's text as it stands. */
  appendVerbatim(start: number, end: number): void {
    const { data } = this.builder;
    this.builder.appendRange(this.scanner.bytes, start, end);
    if (this.builder.data !== data) this.lastStep = -1;
  }

  /** Uses the builder as scratch space: puts the string at the start of `builder.data`, and returns its size. */
  replace(at: number): number {
    this.builder.truncate(0);
    this.append(at);
    return this.builder.reserve(0);
  }

  private makeRoom(to: number): void {
    this.builder.reserve(to - this.builder.reserve(0) + STEP_BYTES);
    this.target = new DataView(this.builder.data.buffer);
    this.lastStep = this.builder.data.length - STEP_BYTES;
  }

  private escapedCodePoint(at: number): number {
    const unit = this.scanner.escapedUnit(at);
    if (!isSurrogate(unit)) return unit;
    const next = at + UNICODE_ESCAPE_BYTES;
    const low = this.scanner.bytes[next] === BACKSLASH ? this.scanner.escapedUnit(next) : 0;
    if (isLowSurrogate(unit) || !isLowSurrogate(low)) return REPLACEMENT_CHARACTER;
    return 0x10000 + ((unit & 0x3ff) << 10) + (low & 0x3ff);
  }
}
