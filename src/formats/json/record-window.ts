import type { JsonScanner } from "./json-scanner.js";

/** Record i is `data[starts[i], ends[i])`. */
export interface JsonInput {
  readonly data: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

// Small enough to stay in the processor's cache.
const WINDOW_BYTES = 32 * 1024;
// The scanner reads a word or an escape before it knows that the record has ended.
const PADDING_BYTES = 16;

/** Shows a scanner one record at a time with a zero byte after it. It works on a copy, so the input is never written. */
export class RecordWindow {
  private readonly usual = new Uint8Array(WINDOW_BYTES + PADDING_BYTES);
  private dataStart = 0;
  private dataEnd = -1;
  private coveredByte = 0;

  constructor(private readonly scanner: JsonScanner) {
    this.reset();
  }

  /** Forgets the input, and lets go of the room that a large record took. */
  reset(): void {
    this.dataEnd = -1;
    this.use(this.usual);
  }

  show(input: JsonInput, row: number): void {
    const { scanner } = this;
    const start = input.starts[row]!;
    const end = input.ends[row]!;
    if (start < this.dataStart || end > this.dataEnd) this.copyFrom(input, row);
    else scanner.bytes[scanner.end] = this.coveredByte;
    scanner.start = start - this.dataStart;
    scanner.end = end - this.dataStart;
    this.coveredByte = scanner.bytes[scanner.end]!;
    scanner.bytes[scanner.end] = 0;
  }

  /** Copies this record, and as many of those that follow it as fit. */
  private copyFrom({ data, starts, ends }: JsonInput, row: number): void {
    const start = starts[row]!;
    let end = ends[row]!;
    while (++row < starts.length && starts[row]! >= end && ends[row]! - start <= WINDOW_BYTES) end = ends[row]!;
    if (!(start >= 0 && start <= end && end <= data.length)) throw new RangeError("A record lies outside its input.");
    if (end - start + PADDING_BYTES > this.scanner.bytes.length) this.use(new Uint8Array(end - start + PADDING_BYTES));
    this.scanner.bytes.set(data.subarray(start, end));
    this.dataStart = start;
    this.dataEnd = end;
  }

  private use(bytes: Uint8Array<ArrayBuffer>): void {
    if (this.scanner.bytes === bytes) return;
    this.scanner.bytes = bytes;
    this.scanner.view = new DataView(bytes.buffer);
  }
}
