import { type ByteRange, compareRanges, copyOf, hashOf, lengthOf, rangeOf } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { ALL_KEYS, keyHead, ordinalOf, OWN_ENTRY, writeOrdinal } from "../../state/keys.js";
import type { Keyspace } from "../../state/keyspace.js";
import { ABSENT } from "../../state/state-store.js";
import { decodeValue, encodeValue } from "../stateful.js";
import { HashChains } from "./hash-chains.js";

/*
 * A page is rows of any key group, under an ordinal. It never changes. A row is, little-endian: the time at which it
 * expires (double), the size of its join key (int32), the size of its value (int32), the key, the value.
 */
const ROW_HEAD_BYTES = 16;
const PAGE_BYTES = 4096;
const MOST_PAGE_ROWS = PAGE_BYTES / ROW_HEAD_BYTES;
const INDEX_BYTES_PER_ROW = 16;
const ROWS_PER_KNOWN_PAGE = 32;
const MOST_ROWS = 2 ** 26;
const PAGE_KEY_HEAD = keyHead(0, 0);

export interface PagedRow {
  readonly timeMs: number;
  readonly key: ByteRange;
  readonly value: ByteRange;
}

interface Page {
  readonly ordinal: number;
  readonly rows: number;
  readonly sizeBytes: number;
  readonly latestMs: number;
}

function rowAt(view: DataView, at: number): PagedRow {
  const keyEnd = at + ROW_HEAD_BYTES + view.getInt32(at + 8, true);
  return {
    timeMs: view.getFloat64(at, true),
    key: { view, start: at + ROW_HEAD_BYTES, end: keyEnd },
    value: { view, start: keyEnd, end: keyEnd + view.getInt32(at + 12, true) },
  };
}

function forEachRow({ view, start, end }: ByteRange, use: (row: PagedRow, offset: number) => void): void {
  for (let at = start; at < end;) {
    const row = rowAt(view, at);
    use(row, at - start);
    at = row.value.end;
  }
}

/**
 * The latest waiting rows of one side of a join, many to an entry of the state, with an index in memory. Most rows
 * expire here, and so never cost a write and a deletion of their own. Once the index is full, the oldest pages' rows
 * are handed to `evict`.
 */
export class RowPages {
  /** Rows up to this time are gone, though their page may still be there. */
  expiredThroughMs = -Infinity;
  private readonly chains: HashChains;
  /** By the number of their first row, oldest first. */
  private readonly pages = new Map<number, Page>();
  private readonly filling = new ByteWriter(2 * PAGE_BYTES);
  private readonly pageKey = new ByteWriter();
  private nextOrdinal = 0;
  private oldestRow = 1;
  private pagedRows = 0;

  constructor(
    private readonly keyspace: Keyspace,
    memoryBytes: number,
    private readonly evict: (rows: readonly PagedRow[]) => void,
  ) {
    const rows = Math.min(Math.max(memoryBytes / INDEX_BYTES_PER_ROW, MOST_PAGE_ROWS), MOST_ROWS);
    this.chains = new HashChains(2 ** Math.floor(Math.log2(rows)));
  }

  /** Indexes the stored pages. It pauses now and then, since it may evict. */
  async *load(): AsyncGenerator<undefined> {
    const stored = this.keyspace.get(OWN_ENTRY);
    if (stored) this.expiredThroughMs = decodeValue(stored)[0] as number;
    for await (const entries of this.keyspace.scan([ALL_KEYS])) {
      for (const { key, value } of entries) this.index(ordinalOf(key), value);
      yield undefined;
    }
  }

  /** The time must be after `expiredThroughMs`. The row is found only after a `flush`. */
  add(timeMs: number, key: ByteRange, value: ByteRange): void {
    this.filling.float64(timeMs).int32(lengthOf(key)).int32(lengthOf(value)).range(key).range(value);
    if (this.filling.end >= PAGE_BYTES) this.flush();
  }

  flush(): void {
    if (this.filling.end === 0) return;
    this.keyspace.put(this.keyOf(this.nextOrdinal), this.filling, ABSENT);
    this.index(this.nextOrdinal, this.filling);
    this.filling.clear();
  }

  prefetch(keyHashes: Int32Array): void {
    this.chains.prefetch(keyHashes);
  }

  /** The numbers of the rows that may have this key, oldest first. */
  candidates(key: ByteRange): number[] {
    return this.chains.find(hashOf(key), this.oldestRow).reverse();
  }

  /** Null if the candidate is gone or has another key. The range holds until the state is used again. */
  valueOf(row: number, key: ByteRange): ByteRange | null {
    const place = this.chains.placeOf(row);
    const page = this.pages.get(row - Math.floor(place / PAGE_BYTES));
    if (!page) return null;
    const { view, start } = this.keyspace.find(this.keyOf(page.ordinal))!;
    const found = rowAt(view, start + (place % PAGE_BYTES));
    return found.timeMs > this.expiredThroughMs && compareRanges(found.key, key) === 0 ? found.value : null;
  }

  expire(throughMs: number): void {
    if (this.pages.size === 0 || throughMs <= this.expiredThroughMs) return;
    for (const [firstRow, page] of this.pages) if (page.latestMs <= throughMs) this.remove(firstRow, page);
    this.expiredThroughMs = this.pages.size > 0 ? throughMs : -Infinity;
    this.keyspace.set(OWN_ENTRY, this.pages.size > 0 ? encodeValue([throughMs]) : null);
    this.findOldest();
  }

  private index(ordinal: number, bytes: ByteRange): void {
    while (this.isFull) this.evictOldest();
    // Two for each that is added get there in time, without a flood of changes.
    for (let evicted = 0; evicted < 2 && this.isMostlyGone; evicted++) this.evictOldest();
    const firstRow = this.chains.next;
    let latestMs = -Infinity;
    forEachRow(bytes, ({ timeMs, key }, offset) => {
      this.chains.add(hashOf(key), (this.chains.next - firstRow) * PAGE_BYTES + offset);
      latestMs = Math.max(latestMs, timeMs);
    });
    const rows = this.chains.next - firstRow;
    this.pages.set(firstRow, { ordinal, rows, sizeBytes: lengthOf(bytes), latestMs });
    this.pagedRows += rows;
    this.nextOrdinal = ordinal + 1;
  }

  private get isFull(): boolean {
    const { next, capacity } = this.chains;
    return next - this.oldestRow + MOST_PAGE_ROWS > capacity || this.pages.size > capacity / ROWS_PER_KNOWN_PAGE;
  }

  /** A page that outlives those after it has every search step over their rows. */
  private get isMostlyGone(): boolean {
    return this.chains.next - this.oldestRow > 4 * this.pagedRows + PAGE_BYTES;
  }

  private evictOldest(): void {
    const page = this.pages.get(this.oldestRow)!;
    const rows: PagedRow[] = [];
    forEachRow(rangeOf(copyOf(this.keyspace.find(this.keyOf(page.ordinal))!)), (row) => rows.push(row));
    this.remove(this.oldestRow, page);
    this.findOldest();
    this.evict(rows.filter(({ timeMs }) => timeMs > this.expiredThroughMs));
  }

  private remove(firstRow: number, page: Page): void {
    this.keyspace.put(this.keyOf(page.ordinal), null, page.sizeBytes);
    this.pages.delete(firstRow);
    this.pagedRows -= page.rows;
  }

  private findOldest(): void {
    this.oldestRow = this.pages.keys().next().value ?? this.chains.next;
  }

  private keyOf(ordinal: number): ByteRange {
    return writeOrdinal(this.pageKey.clear().latin1(PAGE_KEY_HEAD), ordinal);
  }
}
