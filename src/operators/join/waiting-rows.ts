import type { Cell } from "../../columns/column.js";
import { type ByteRange, lengthOf } from "../../common/byte-range.js";
import type { Side } from "../../plan/join-terms.js";
import { ExpiryQueue } from "../../state/expiry-queue.js";
import { ALL_KEYS } from "../../state/keys.js";
import { Keyspace } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { TimeIndex } from "../../state/time-index.js";
import { readValue } from "../stateful.js";
import { RowIndex, type StoredRow } from "./row-index.js";
import { RowPages } from "./row-pages.js";

/** The mark leaves a row's size as it was, which the expiry queue counts on. */
const marked = ([hasMatched, ...slots]: Cell[]) => (hasMatched ? undefined : [true, ...slots]);

const IN_A_PAGE = -1;

/**
 * The rows of one side of a stream join that wait for partners, each as whether it has matched and then its slots.
 * The latest lie in pages. Older ones, and all of a side that must remember its matches, have entries of their own.
 */
export class WaitingRows {
  private readonly entries: RowIndex;
  private readonly expiries: ExpiryQueue;
  private readonly pages: RowPages | undefined;
  private hasEntries = true;

  constructor(state: StateStore, operatorId: number, side: Side, remembersMatches: boolean) {
    const keyspace = (number: number) => new Keyspace(state, operatorId, 4 * side + number);
    this.entries = new RowIndex(keyspace(0), keyspace(1));
    this.expiries = new ExpiryQueue(new TimeIndex(keyspace(2)));
    if (remembersMatches) return;
    this.pages = new RowPages(keyspace(3), state.memoryBytes, (rows) => {
      for (const { timeMs, key, value } of rows) this.addEntry(timeMs, key, value);
    });
  }

  /** It comes before any other use, and pauses where the state may be moved out of memory. */
  async *load(): AsyncGenerator<undefined> {
    this.hasEntries = (await this.entries.rows.first(ALL_KEYS)) !== undefined;
    for await (const pause of this.pages?.load() ?? []) {
      this.expiries.flush();
      yield pause;
    }
  }

  /** A row that never expires has an infinite time. Call `flush` after the last. */
  add(timeMs: number, key: ByteRange, value: ByteRange): void {
    if (this.pages && timeMs > this.pages.expiredThroughMs) this.pages.add(timeMs, key, value);
    else this.addEntry(timeMs, key, value);
  }

  flush(): void {
    this.pages?.flush();
    this.expiries.flush();
  }

  /** Makes it quicker to add or find these keys. */
  prefetch(keyHashes: Int32Array): void {
    this.pages?.prefetch(keyHashes);
  }

  /** In the order of their arrival. */
  find(key: ByteRange): Iterable<StoredRow> {
    const candidates = this.pages?.candidates(key) ?? [];
    if (this.hasEntries || candidates.length > 1) return this.findMany(key, candidates);
    // Most keys have one row or none, which cost less than a generator does.
    const row = candidates.length === 1 && this.pagedRow(candidates[0]!, key);
    return row ? [row] : [];
  }

  /** For a side that remembers its matches. False if the row had matched before. */
  markMatched(key: ByteRange, ordinal: number): boolean {
    return this.entries.update(0, key, ordinal, marked);
  }

  /** For a side that remembers its matches: every row, a page at a time. */
  async *all(): AsyncGenerator<Cell[][]> {
    for await (const page of this.entries.rows.scan([ALL_KEYS])) yield page.map(({ value }) => readValue(value));
  }

  /** Removes the rows up to and including a time. A side that remembers its matches may ask for them. */
  async *expire(throughMs: number, wantsRows: boolean): AsyncGenerator<Cell[][]> {
    this.pages?.expire(throughMs);
    for await (const expired of this.expiries.takeThrough(throughMs)) {
      const rows = wantsRows ? expired.map(({ key }) => readValue(this.entries.rows.find(key)!)) : [];
      for (const { key, valueBytes } of expired) this.entries.remove(key, valueBytes);
      yield rows;
    }
  }

  private *findMany(key: ByteRange, candidates: readonly number[]): Generator<StoredRow> {
    if (this.hasEntries) yield* this.entries.find(0, key);
    for (const candidate of candidates) {
      const row = this.pagedRow(candidate, key);
      if (row) yield row;
    }
  }

  private pagedRow(candidate: number, key: ByteRange): StoredRow | null {
    const value = this.pages!.valueOf(candidate, key);
    return value && { ordinal: IN_A_PAGE, cells: readValue(value) };
  }

  private addEntry(timeMs: number, key: ByteRange, value: ByteRange): void {
    const stored = this.entries.add(0, key, value);
    if (timeMs !== Infinity) this.expiries.add(timeMs, stored, lengthOf(value));
    this.hasEntries = true;
  }
}
