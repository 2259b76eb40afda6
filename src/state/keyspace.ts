import { type ByteRange, copyOf, lengthOf, rangeOf, viewOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { changeEnd, type Key, keyAt, valueAt } from "./changes.js";
import type { KeyRange } from "./key-value.js";
import { ALL_KEYS, PREFIX_BYTES, prefixOf, writePrefix } from "./keys.js";
import type { StateStore } from "./state-store.js";

// The objects of a larger page would live long enough to leave the heap's young generation.
const PAGE_ENTRIES = 2000;
const PAGE_BYTES = 4 * 2 ** 20;

/** What a scan finds. Its ranges stay as they are. */
export interface Entry {
  readonly key: ByteRange;
  readonly value: ByteRange;
}

const wholeKey = new ByteWriter();

/** The part of a store that one operator uses for one purpose. Its keys are local keys. */
export class Keyspace {
  private readonly id: number;

  constructor(
    private readonly store: StateStore,
    operatorId: number,
    number = 0,
  ) {
    this.id = operatorId + number;
  }

  /** The range holds until the next call on any keyspace. */
  find(key: ByteRange): ByteRange | null {
    return this.store.get(this.prefix().range(key));
  }

  /** Null deletes. Pass the size of the value that is replaced, or ABSENT, where it is known, to save a read. */
  put(key: ByteRange, value: ByteRange | null, previousBytes?: number): void {
    this.store.set(this.prefix().range(key), value, previousBytes);
  }

  /** As `find`, where a copy costs nothing that matters. */
  get(key: Key): Buffer | undefined {
    const value = this.store.get(this.prefix().latin1(key));
    return value ? copyOf(value) : undefined;
  }

  set(key: Key, value: Buffer | null): void {
    this.store.set(this.prefix().latin1(key), value && rangeOf(value));
  }

  scan(ranges: readonly KeyRange[]): AsyncGenerator<Entry[]> {
    return pagesOf(this.store.scan(ranges.map((range) => this.rangeOf(range))));
  }

  /** Call it before changing anything that `scanChanged` is to find. */
  watch(): void {
    this.store.watch(this.rangeOf(ALL_KEYS));
  }

  scanChanged(): AsyncGenerator<Entry[]> {
    return pagesOf(this.store.scanChanged(this.rangeOf(ALL_KEYS)));
  }

  async first(range: KeyRange): Promise<Entry | undefined> {
    for await (const [entry] of pagesOf(this.store.scan([this.rangeOf(range)]), 1)) return entry;
    return undefined;
  }

  /** Deletes the entries in the ranges, and gives them a page at a time. */
  async *drain(ranges: readonly KeyRange[]): AsyncGenerator<Entry[]> {
    for await (const page of this.scan(ranges)) {
      for (const { key, value } of page) this.put(key, null, lengthOf(value));
      yield page;
    }
  }

  /** As `drain`, for entries that nobody needs. It pauses after each page, so that the deletions can be spilled. */
  async *discard(ranges: readonly KeyRange[]): AsyncGenerator<undefined> {
    const pages = this.drain(ranges);
    while (!(await pages.next()).done) yield undefined;
  }

  private prefix(): ByteWriter {
    return writePrefix(wholeKey.clear(), this.id);
  }

  private rangeOf({ from, before }: KeyRange): KeyRange {
    return { from: prefixOf(this.id) + from, before: prefixOf(this.id) + before };
  }
}

/** Undefined for a deletion. */
function entryAt(view: DataView, at: number): Entry | undefined {
  const { start, end } = keyAt(view, at);
  const value = valueAt(view, at);
  return value ? { key: { view, start: start + PREFIX_BYTES, end }, value } : undefined;
}

/** Evens out the pages, so that the tables built from them are neither tiny nor huge. */
async function* pagesOf(chunks: AsyncIterable<Buffer>, mostEntries = PAGE_ENTRIES): AsyncGenerator<Entry[]> {
  let page: Entry[] = [];
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    const view = viewOf(chunk);
    for (let at = 0; at < chunk.length; at = changeEnd(view, at)) {
      const entry = entryAt(view, at);
      if (!entry) continue;
      sizeBytes += lengthOf(entry.value);
      if (page.push(entry) < mostEntries && sizeBytes < PAGE_BYTES) continue;
      yield page;
      [page, sizeBytes] = [[], 0];
    }
  }
  if (page.length > 0) yield page;
}
