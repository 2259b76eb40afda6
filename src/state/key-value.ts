import type { ByteRange } from "../common/byte-range.js";
import type { Key } from "./changes.js";

export interface KeyRange {
  readonly from: Key;
  readonly before: Key;
}

/** What state needs from Level. Chunks are those of changes.ts. */
export interface KeyValue {
  /** The range holds until the next call. */
  get(key: ByteRange): ByteRange | undefined;
  /** Atomic and synced. One write must end before the next begins. */
  write(chunks: readonly Buffer[]): Promise<void>;
  /** Chunks of entries in key order. */
  scan(range: KeyRange): AsyncIterable<Buffer>;
  clear(range: KeyRange): Promise<void>;
  close(): Promise<void>;
}

export type OpenKeyValue = (folder: string) => Promise<KeyValue>;

/** The working state cannot be trusted. It is thrown away and rebuilt from the checkpoint. */
export class StateDamaged extends Error {}
