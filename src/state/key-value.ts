import type { Change, Entry, Key } from "./changes.js";

export interface KeyRange {
  readonly from: Key;
  readonly before: Key;
}

/** What state needs from Level. */
export interface KeyValue {
  get(key: Key): Buffer | undefined;
  /** Atomic and synced. */
  write(changes: Iterable<Change>): Promise<void>;
  /** Pages of entries in key order. */
  scan(range: KeyRange): AsyncIterable<Entry[]>;
  clear(range: KeyRange): Promise<void>;
  close(): Promise<void>;
}

export type OpenKeyValue = (folder: string) => Promise<KeyValue>;

/** The working state cannot be trusted. It is thrown away and rebuilt from the checkpoint. */
export class StateDamaged extends Error {}
