import { crc32 } from "node:zlib";
import type { Entry, Key } from "./changes.js";
import type { KeyRange } from "./key-value.js";
import type { StateStore } from "./state-store.js";

/*
 * A state key is a keyspace (4 bytes) and then a local key. A keyspace is an operator's id, whose top bit is clear, plus
 * a number below 8. A local key is: key group (1 byte), a time (8 bytes), the operator's own key.
 * Key groups let state be moved between shards; the time keeps what expires together side by side.
 */
const KEY_GROUPS = 128;
const KEYSPACES = 8;
const HEAD_BYTES = 9;
const PAGE_ENTRIES = 10_000;
const PAGE_BYTES = 4 * 2 ** 20;

// Positive doubles sort as their big-endian bytes do. This lifts every time from year 1 on above zero.
const TIME_BIAS_MS = 2 ** 50;

const scratch = Buffer.alloc(HEAD_BYTES);

export const operatorIdOf = (name: string) => (crc32(name) >>> 4) * KEYSPACES;

export function keyHead(group: number, timeMs: number): Key {
  scratch[0] = group;
  scratch.writeDoubleBE(Math.max(timeMs + TIME_BIAS_MS, 0), 1);
  return scratch.toString("latin1");
}

export function localKey(timeMs: number, ownKey: Buffer): Key {
  return keyHead(crc32(ownKey) % KEY_GROUPS, timeMs) + ownKey.toString("latin1");
}

export function partsOfKey(key: Key): { timeMs: number; ownKey: Buffer } {
  const bytes = Buffer.from(key, "latin1");
  return { timeMs: bytes.readDoubleBE(1) - TIME_BIAS_MS, ownKey: bytes.subarray(HEAD_BYTES) };
}

/** A number at the end of a key, in the order of its bytes. */
export function ordinalSuffix(ordinal: number): Key {
  scratch.writeUIntBE(ordinal, 0, 6);
  return scratch.toString("latin1", 0, 6);
}

export const ALL_KEYS: KeyRange = { from: "", before: String.fromCharCode(KEY_GROUPS) };

/** For the one entry that a keyspace keeps about itself. It lies outside ALL_KEYS. */
export const OWN_ENTRY: Key = "\xff";

/** The keys whose time is after `afterMs`, up to and including `throughMs`. */
export function keysInTime(afterMs: number, throughMs: number): KeyRange[] {
  return Array.from({ length: KEY_GROUPS }, (_, group) => ({
    from: keyHead(group, afterMs + 1),
    before: keyHead(group, throughMs + 1),
  }));
}

function prefixOf(keyspace: number): Key {
  scratch.writeUInt32BE(keyspace);
  return scratch.toString("latin1", 0, 4);
}

/** Every key of an operator, in the store's own terms. */
export function keysOfOperator(operatorId: number): KeyRange {
  return { from: prefixOf(operatorId), before: prefixOf(operatorId + KEYSPACES) };
}

/** The part of a store that one operator uses for one purpose. Its keys are local keys. */
export class Keyspace {
  private readonly prefix: Key;

  constructor(
    readonly store: StateStore,
    operatorId: number,
    number = 0,
  ) {
    this.prefix = prefixOf(operatorId + number);
  }

  get(key: Key): Buffer | undefined {
    return this.store.get(this.prefix + key);
  }

  set(key: Key, value: Buffer | null): void {
    this.store.set(this.prefix + key, value);
  }

  scan(ranges: readonly KeyRange[]): AsyncGenerator<Entry[]> {
    return this.localized(this.store.scan(ranges.map((range) => this.rangeOf(range))));
  }

  /** Call it before changing anything that `scanChanged` is to find. */
  watch(): void {
    this.store.watch(this.prefix);
  }

  scanChanged(): AsyncGenerator<Entry[]> {
    return this.localized(this.store.scanChanged(this.rangeOf(ALL_KEYS)));
  }

  async first(range: KeyRange): Promise<Key | undefined> {
    for await (const [entry] of this.store.scan([this.rangeOf(range)]))
      if (entry) return entry[0].slice(this.prefix.length);
    return undefined;
  }

  /** Deletes the entries in the ranges, and gives them a page at a time. */
  async *drain(ranges: readonly KeyRange[]): AsyncGenerator<Entry[]> {
    for await (const page of this.scan(ranges)) {
      for (const [key, value] of page) this.store.set(this.prefix + key, null, value);
      yield page;
    }
  }

  /** As `drain`, for entries that nobody needs. It pauses after each page, so that the deletions can be spilled. */
  async *discard(ranges: readonly KeyRange[]): AsyncGenerator<undefined> {
    const pages = this.drain(ranges);
    while (!(await pages.next()).done) yield undefined;
  }

  private rangeOf({ from, before }: KeyRange): KeyRange {
    return { from: this.prefix + from, before: this.prefix + before };
  }

  /** Also evens out the pages, so that the tables built from them are neither tiny nor huge. */
  private async *localized(pages: AsyncIterable<Entry[]>): AsyncGenerator<Entry[]> {
    let entries: Entry[] = [];
    let sizeBytes = 0;
    for await (const page of pages) {
      for (const [key, value] of page) {
        entries.push([key.slice(this.prefix.length), value]);
        sizeBytes += value.length;
        if (entries.length < PAGE_ENTRIES && sizeBytes < PAGE_BYTES) continue;
        yield entries;
        [entries, sizeBytes] = [[], 0];
      }
    }
    if (entries.length > 0) yield entries;
  }
}
