import * as ascii from "../../../formats/text/ascii.js";

const { MINUS, QUOTE, ZERO } = ascii;

const SHORT_ESCAPES: Record<number, string> = {
  8: "\\b",
  9: "\\t",
  10: "\\n",
  12: "\\f",
  13: "\\r",
  34: '\\"',
  92: "\\\\",
};

/** How Spark's JSON writer escapes an ASCII character, if it does. */
export function escapeOf(code: number): string | undefined {
  return SHORT_ESCAPES[code] ?? (code < 0x20 ? `\\u${code.toString(16).toUpperCase().padStart(4, "0")}` : undefined);
}

const NEEDS_ESCAPE = Uint8Array.from({ length: 256 }, (_, byte) => Number(escapeOf(byte) !== undefined));

/** Text that is written for every row, such as a key, ready to be copied four bytes at a time. */
export class Fragment {
  readonly words: Int32Array;
  readonly sizeBytes: number;

  constructor(text: string) {
    this.sizeBytes = Buffer.byteLength(text);
    const padded = Buffer.alloc((this.sizeBytes + 3) & ~3);
    padded.write(text);
    this.words = Int32Array.from({ length: padded.length / 4 }, (_, index) => padded.readInt32LE(4 * index));
  }
}

/** A growing buffer of JSON text. */
export class JsonOutput {
  data: Uint8Array;
  length = 0;
  private view: DataView;

  constructor(capacityBytes: number) {
    this.data = new Uint8Array(capacityBytes);
    this.view = new DataView(this.data.buffer);
  }

  byte(byte: number): void {
    this.reserve(1);
    this.data[this.length++] = byte;
  }

  fragment({ words, sizeBytes }: Fragment): void {
    this.reserve(4 * words.length);
    const { view, length } = this;
    for (let i = 0; i < words.length; i++) view.setInt32(length + 4 * i, words[i]!, true);
    this.length += sizeBytes;
  }

  ascii(text: string): void {
    this.reserve(text.length);
    const { data, length } = this;
    for (let i = 0; i < text.length; i++) data[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  /** The last `count` digits of a number from 0 to 2^31. */
  digits(value: number, count: number): void {
    this.reserve(count);
    const { data, length } = this;
    for (let at = length + count - 1; at >= length; at--) {
      const rest = (value / 10) | 0;
      data[at] = ZERO + value - 10 * rest;
      value = rest;
    }
    this.length += count;
  }

  int(value: number): void {
    if (value < 0) this.byte(MINUS);
    const magnitude = Math.abs(value);
    let count = 1;
    for (let limit = 10; magnitude >= limit; limit *= 10) count++;
    this.digits(magnitude, count);
  }

  /** Writes UTF-8 as a JSON string, without decoding it. */
  string(bytes: Uint8Array, start: number, end: number): void {
    this.reserve(end - start + 2);
    let { data, length } = this;
    data[length++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = bytes[at]!;
      if (NEEDS_ESCAPE[byte] === 0) {
        data[length++] = byte;
        continue;
      }
      this.length = length;
      this.ascii(escapeOf(byte)!);
      this.reserve(end - at);
      ({ data, length } = this);
    }
    data[length++] = QUOTE;
    this.length = length;
  }

  reserve(sizeBytes: number): void {
    if (this.length + sizeBytes <= this.data.length) return;
    const larger = new Uint8Array(Math.max(this.length + sizeBytes, 2 * this.data.length));
    larger.set(this.data.subarray(0, this.length));
    this.data = larger;
    this.view = new DataView(larger.buffer);
  }
}
