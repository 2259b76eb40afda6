/** Record i is `data[starts[i], ends[i])`. */
export interface JsonInput {
  readonly data: Uint8Array;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

// Records are copied in runs small enough to stay in the processor's cache.
const RUN_BYTES = 32 * 1024;
// Pages that no record reaches are never given memory.
const USUAL_BYTES = 8 * 1024 * 1024;
// Scanning reads a word or an escape before it knows that the record has ended.
const PADDING_BYTES = 16;

const usualBytes = new Uint8Array(USUAL_BYTES);

/**
 * The record being decoded: `bytes[start, end)` of a copy of the input, with a zero byte after it. No rule of JSON
 * accepts a zero, so no loop has to watch for the end. Decoding is synchronous, so one serves the whole thread, and V8
 * builds the buffer's address and length into the scanning code.
 */
export const currentRecord = {
  bytes: usualBytes,
  view: new DataView(usualBytes.buffer),
  start: 0,
  end: 0,
  /** In a careful reading the syntax is known to be good, and an object's keys are listed before its values. */
  isCareful: false,
  /** Whether the string that was skipped last has any. */
  hasEscapes: false,
};

function useBuffer(bytes: Uint8Array<ArrayBuffer>): void {
  currentRecord.bytes = bytes;
  currentRecord.view = new DataView(bytes.buffer);
}

/** Makes each record of an input the current one in turn. */
export class RecordWindow {
  private runStart = 0;
  private runEnd = -1;
  private coveredByte = 0;

  constructor(private readonly input: JsonInput) {}

  show(row: number): void {
    const record = currentRecord;
    const start = this.input.starts[row]!;
    const end = this.input.ends[row]!;
    if (!(start >= 0 && start <= end && end <= this.input.data.length)) {
      throw new RangeError(`Record ${row} lies outside its input.`);
    }
    if (start < this.runStart || end > this.runEnd) this.copyRun(row);
    else record.bytes[record.end] = this.coveredByte;
    record.start = start - this.runStart;
    record.end = end - this.runStart;
    this.coveredByte = record.bytes[record.end]!;
    record.bytes[record.end] = 0;
  }

  /** Lets go of the room that a very large record took. */
  close(): void {
    if (currentRecord.bytes !== usualBytes) useBuffer(usualBytes);
  }

  private copyRun(row: number): void {
    const { data, starts, ends } = this.input;
    const start = starts[row]!;
    let end = ends[row]!;
    while (++row < starts.length && starts[row]! >= end && ends[row]! - start <= RUN_BYTES) end = ends[row]!;
    const neededBytes = end - start + PADDING_BYTES;
    if (neededBytes > currentRecord.bytes.length) useBuffer(new Uint8Array(neededBytes));
    currentRecord.bytes.set(data.subarray(start, end));
    this.runStart = start;
    this.runEnd = end;
  }
}
