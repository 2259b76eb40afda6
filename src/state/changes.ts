import { type ByteRange, compareRanges, lengthOf, NO_BYTES, rangeOf, viewOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";

/*
 * Changes travel and are stored in chunks. Each change is: key size (int32), value size (int32, -1 for a deletion),
 * key, value. Little-endian.
 */
export const LENGTHS_BYTES = 8;
export const DELETED = -1;

/** Bytes held as a Latin-1 string, which a Map can hash and `<` orders as Level does. Hot loops use ranges. */
export type Key = string;

export const rangeOfKey = (key: Key): ByteRange => rangeOf(Buffer.from(key, "latin1"));

export function writeChange(out: ByteWriter, key: ByteRange, value: ByteRange | null): void {
  out.int32(lengthOf(key)).int32(value ? lengthOf(value) : DELETED);
  out.range(key).range(value ?? NO_BYTES);
}

export function encodeChanges(changes: Iterable<readonly [key: Key, value: Uint8Array | null]>): Buffer {
  const out = new ByteWriter();
  for (const [key, value] of changes) writeChange(out, rangeOfKey(key), value && rangeOf(value));
  return out.finish();
}

export function keyAt(view: DataView, at: number): ByteRange {
  return { view, start: at + LENGTHS_BYTES, end: at + LENGTHS_BYTES + view.getInt32(at, true) };
}

/** Null for a deletion. */
export function valueAt(view: DataView, at: number): ByteRange | null {
  const start = at + LENGTHS_BYTES + view.getInt32(at, true);
  const sizeBytes = view.getInt32(at + 4, true);
  return sizeBytes === DELETED ? null : { view, start, end: start + sizeBytes };
}

export function changeEnd(view: DataView, at: number): number {
  return at + LENGTHS_BYTES + view.getInt32(at, true) + Math.max(view.getInt32(at + 4, true), 0);
}

export function forEachChange(chunk: Uint8Array, use: (key: ByteRange, value: ByteRange | null) => void): void {
  const view = viewOf(chunk);
  for (let at = 0; at < chunk.length; at = changeEnd(view, at)) use(keyAt(view, at), valueAt(view, at));
}

/** Cuts a chunk after the first change that takes a slice to the size. */
export function* slicesOf(chunk: Buffer, sliceBytes: number): Generator<Buffer> {
  const view = viewOf(chunk);
  for (let start = 0, end = 0; start < chunk.length; start = end) {
    while (end < chunk.length && end - start < sliceBytes) end = changeEnd(view, end);
    yield chunk.subarray(start, end);
  }
}

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** A place in a stream of chunks. */
class ChunkCursor {
  view = NO_BYTES.view;
  at = 0;
  end = 0;
  private readonly chunks: AsyncIterator<Buffer> | Iterator<Buffer>;

  constructor(chunks: Chunks) {
    this.chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  /** Whether there is a change to read. */
  async fill(): Promise<boolean> {
    while (this.at === this.end) {
      const next = await this.chunks.next();
      if (next.done) return false;
      [this.view, this.at, this.end] = [viewOf(next.value), 0, next.value.length];
    }
    return true;
  }

  takeRest(): Buffer {
    const start = this.at;
    this.at = this.end;
    return Buffer.from(this.view.buffer, this.view.byteOffset + start, this.end - start);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}

const MERGED_CHUNK_BYTES = 2 ** 17;

/** Goes on until either chunk is used up, or the output is large. */
function mergeSome(older: ChunkCursor, newer: ChunkCursor, room: ByteWriter | undefined): Buffer {
  const restBytes = older.end - older.at + newer.end - newer.at;
  const out = room?.clear() ?? new ByteWriter(Math.min(restBytes, MERGED_CHUNK_BYTES + 1024));
  while (older.at < older.end && newer.at < newer.end && out.end < MERGED_CHUNK_BYTES) {
    const order = compareRanges(keyAt(older.view, older.at), keyAt(newer.view, newer.at));
    if (order === 0) older.at = changeEnd(older.view, older.at);
    const least = order < 0 ? older : newer;
    const start = least.at;
    least.at = changeEnd(least.view, start);
    out.copy(least.view, start, least.at);
  }
  return out.finish();
}

/**
 * Merges two streams of changes, each sorted by key. Where both have a key, the newer change wins. With `reuses`, each
 * chunk holds only until the next.
 */
export async function* mergeSorted(
  olderChunks: Chunks,
  newerChunks: Chunks,
  { reuses = false } = {},
): AsyncGenerator<Buffer> {
  const room = reuses ? new ByteWriter(2 * MERGED_CHUNK_BYTES) : undefined;
  const [older, newer] = [new ChunkCursor(olderChunks), new ChunkCursor(newerChunks)];
  try {
    while ((await older.fill()) && (await newer.fill())) yield mergeSome(older, newer, room);
    for (const cursor of [older, newer]) while (await cursor.fill()) yield cursor.takeRest();
  } finally {
    await Promise.all([older.close(), newer.close()]);
  }
}
