import { isUtf8 } from "node:buffer";
import { BytesBuilder, Int64Builder } from "../columns/builder.js";
import type { Column, RowFailure } from "../columns/column.js";
import { t } from "../columns/t.js";
import type { Schema } from "../columns/types.js";
import type { ModuleRef } from "../common/module-ref.js";
import { CARRIAGE_RETURN, LINE_FEED } from "../formats/text/ascii.js";
import { checkVersion } from "../storage/stored-format.js";
import type { Frame, FrameReader, Records, StoredFrame } from "./source.js";

/*
 * The frames of sources that receive records as text. A payload is:
 *
 *   version   u8
 *   index     for each record: start u32, end u32 (little-endian, within the text), flaw u8
 *   text      the bytes as they were received
 *
 * Where several frames were joined, a line feed follows each one's text, and the flaw of its first record has the top bit set.
 */
const VERSION = 1;
const INDEX_START = 1;
const ENTRY_BYTES = 9;
const END_OFFSET = 4;
const FLAW_OFFSET = 8;
const BEGINS_PART = 0x80;

/** What the receiver knows to be wrong with a record. The numbers are stored. */
export const Flaw = { none: 0, tooLong: 1, cutShort: 2 } as const;

const FLAW_REASONS: Record<number, string> = {
  [Flaw.tooLong]: "the line is longer than maxLineSize, and only its start was kept",
  [Flaw.cutShort]: "the connection was lost before the end of the line",
};

const LINE_SHAPE = { value: t.string, timestamp: t.timestamp };

/** `value` is the record's text, and `timestamp` is when it was received. */
export type LineColumns = typeof LINE_SHAPE;

export const LINE_SCHEMA: Schema = t.struct(LINE_SHAPE).fields;

export const LINE_READER: ModuleRef = { url: import.meta.url, name: "lineReader", options: {} };

/** Calls `visit` with each line that a line feed or the end of the text closes, without its LF or CRLF. */
export function forEachLine(text: Buffer, visit: (start: number, end: number) => void): void {
  for (let start = 0; start < text.length;) {
    const found = text.indexOf(LINE_FEED, start);
    const end = found < 0 ? text.length : found;
    visit(start, end > start && text[end - 1] === CARRIAGE_RETURN ? end - 1 : end);
    start = end + 1;
  }
}

/** Makes a frame of ranges of one text, which is not copied. They come in order, and do not overlap. */
export class LineFrameBuilder {
  records = 0;
  private index = Buffer.allocUnsafe(INDEX_START + ENTRY_BYTES).fill(VERSION, 0, INDEX_START);

  constructor(private readonly text: Buffer) {}

  add(start: number, end: number, flaw: number = Flaw.none): void {
    const at = INDEX_START + this.records++ * ENTRY_BYTES;
    if (at + ENTRY_BYTES > this.index.length) this.index = Buffer.concat([this.index], 4 * this.index.length);
    this.index.writeUInt32LE(start, at);
    this.index.writeUInt32LE(end, at + END_OFFSET);
    this.index[at + FLAW_OFFSET] = flaw;
  }

  finish(): Frame {
    const index = this.index.subarray(0, INDEX_START + this.records * ENTRY_BYTES);
    return { records: this.records, payload: [index, this.text] };
  }
}

/** Copies frames from LineFrameBuilder into one, with all their notes. */
export function joinLineFrames(frames: readonly Frame[]): Frame {
  const records = frames.reduce((sum, frame) => sum + frame.records, 0);
  const textBytes = frames.reduce((sum, frame) => sum + frame.payload[1]!.length + 1, 0);
  const textStart = INDEX_START + records * ENTRY_BYTES;
  const joined = Buffer.allocUnsafe(textStart + textBytes).fill(VERSION, 0, INDEX_START);
  let [entry, textEnd] = [INDEX_START, textStart];
  for (const frame of frames) {
    const [index, text] = frame.payload as [Buffer, Buffer];
    for (let at = INDEX_START; at < index.length; at += ENTRY_BYTES, entry += ENTRY_BYTES) {
      joined.writeUInt32LE(index.readUInt32LE(at) + textEnd - textStart, entry);
      joined.writeUInt32LE(index.readUInt32LE(at + END_OFFSET) + textEnd - textStart, entry + END_OFFSET);
      joined[entry + FLAW_OFFSET] = index[at + FLAW_OFFSET]! | (at === INDEX_START ? BEGINS_PART : 0);
    }
    joined.set(text, textEnd);
    textEnd += text.length;
    // Or the two halves of a character, in two texts, would pass for UTF-8.
    joined[textEnd++] = LINE_FEED;
  }
  const notes = frames.flatMap((frame) => frame.notes ?? []);
  return { records, payload: [joined], ...(notes.length > 0 && { notes }) };
}

class LineFrame {
  readonly text: Buffer;
  private places: Int32Array | undefined;
  private readonly isAllUtf8: boolean;

  constructor(readonly stored: StoredFrame) {
    checkVersion("A frame of received text", stored.payload[0]!, VERSION);
    this.text = stored.payload.subarray(INDEX_START + stored.records * ENTRY_BYTES);
    this.isAllUtf8 = isUtf8(this.text);
  }

  startOf(record: number): number {
    return this.stored.payload.readUInt32LE(INDEX_START + record * ENTRY_BYTES);
  }

  endOf(record: number): number {
    return this.stored.payload.readUInt32LE(INDEX_START + record * ENTRY_BYTES + END_OFFSET);
  }

  bytesOf(record: number): Buffer {
    return this.text.subarray(this.startOf(record), this.endOf(record));
  }

  /** Its index in the frame that it was received in. */
  placeOf(record: number): number {
    if (!this.places) {
      this.places = new Int32Array(this.stored.records);
      for (let next = 1; next < this.places.length; next++) {
        this.places[next] = this.flawByteOf(next) & BEGINS_PART ? 0 : this.places[next - 1]! + 1;
      }
    }
    return this.places[record]!;
  }

  problemOf(record: number): string | undefined {
    const flaw = this.flawByteOf(record) & ~BEGINS_PART;
    if (flaw !== Flaw.none) return FLAW_REASONS[flaw];
    return this.isAllUtf8 || isUtf8(this.bytesOf(record)) ? undefined : "the record is not valid UTF-8";
  }

  private flawByteOf(record: number): number {
    return this.stored.payload[INDEX_START + record * ENTRY_BYTES + FLAW_OFFSET]!;
  }
}

function findFailures(frames: readonly LineFrame[]): RowFailure[] {
  const failures: RowFailure[] = [];
  let row = 0;
  for (const frame of frames) {
    for (let record = 0; record < frame.stored.records; record++, row++) {
      const reason = frame.problemOf(record);
      if (reason) failures.push({ row, reason });
    }
  }
  return failures;
}

/** Copies each frame's text whole and then closes the gaps, since a copy between two arrays needs a view for each value. */
function valueColumn(frames: readonly LineFrame[], failures: readonly RowFailure[], builder: BytesBuilder): Column {
  let nextFailure = 0;
  for (const frame of frames) {
    const base = builder.reserve(frame.text.length);
    builder.data.set(frame.text, base);
    for (let record = 0, end = base; record < frame.stored.records; record++) {
      if (failures[nextFailure]?.row === builder.length) {
        builder.appendNull();
        nextFailure++;
        continue;
      }
      const start = frame.startOf(record);
      const length = frame.endOf(record) - start;
      builder.data.copyWithin(end, base + start, base + start + length);
      builder.endValue((end += length));
    }
  }
  return builder.finish();
}

function timestampColumn(frames: readonly StoredFrame[], length: number): Column {
  const builder = new Int64Builder(t.timestamp, length);
  for (const frame of frames) {
    const micros = Math.round(frame.receivedAtMs * 1000);
    for (let record = 0; record < frame.records; record++) builder.appendNumber(micros);
  }
  return builder.finish();
}

function describer(frames: readonly LineFrame[]): Records["describe"] {
  // Dead letters are asked for in order, so the search goes on from the last one.
  let frameIndex = 0;
  let firstRow = 0;
  return (row) => {
    while (row < firstRow) firstRow -= frames[--frameIndex]!.stored.records;
    while (row >= firstRow + frames[frameIndex]!.stored.records) firstRow += frames[frameIndex++]!.stored.records;
    const frame = frames[frameIndex]!;
    const record = row - firstRow;
    const receivedAt = new Date(frame.stored.receivedAtMs).toISOString();
    return { position: { receivedAt, index: frame.placeOf(record) }, bytes: frame.bytesOf(record) };
  };
}

export function lineReader(): FrameReader {
  return {
    read(storedFrames, schema, allocate) {
      const frames = storedFrames.map((stored) => new LineFrame(stored));
      const length = storedFrames.reduce((sum, frame) => sum + frame.records, 0);
      const failures = findFailures(frames);
      const sizeBytes = frames.reduce((sum, frame) => sum + frame.text.length, 0);
      const newValues = () => new BytesBuilder(t.string, length, allocate?.(sizeBytes) ?? sizeBytes);
      const columns = schema.map(({ name }) =>
        name === "value" ? valueColumn(frames, failures, newValues()) : timestampColumn(storedFrames, length),
      );
      return { table: { schema, length, columns }, failures, describe: describer(frames) };
    },
  };
}
