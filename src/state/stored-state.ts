import { type ByteRange, hashOf, latin1Of } from "../common/byte-range.js";
import { Cache } from "./cache.js";
import type { ChangeTable } from "./change-table.js";
import { type Chunks, encodeChanges, forEachChange, type Key, slicesOf } from "./changes.js";
import { KeyFilter } from "./key-filter.js";
import type { KeyRange, KeyValue } from "./key-value.js";

/** Keys from this one on are the store's own, and no operator's. They pass by the cache and the filter. */
export const FIRST_OWN_KEY: Key = "\xfe";

// The version is in the name, so that another layout finds no stamp.
export const STAMP: Key = "\xffstamp-v1";

// Level copies a write twice, in memory that the thread which did it then keeps for itself.
const SLICE_BYTES = 2 ** 20;
const FIRST_FILTER_SHARE = 1 / 8;
// About how many keys a scan lists in the time of one read.
const LISTED_PER_READ = 4;
const RANGES_AT_ONCE = 16;

const stampChange = (stamp: string | undefined) => encodeChanges([[STAMP, stamp ? Buffer.from(stamp) : null]]);

/** A filter that has all keys before `from`, and all that were written since it was begun. */
interface Refill {
  readonly filter: KeyFilter;
  from: Key;
}

/**
 * Level behind a cache and a filter of its keys.
 *
 * The filter is in memory only. After a start, and when most of its keys are gone, a new one is filled by listing
 * Level's keys: a few after each write, in step with the work that it would have saved. So a start waits for nothing.
 */
export class StoredState {
  private readonly cache: Cache;
  private filter: KeyFilter | undefined;
  private refill: Refill | undefined;
  private keysToList = 0;

  constructor(
    readonly level: KeyValue,
    private readonly memoryBytes: number,
    { isEmpty }: { isEmpty: boolean },
  ) {
    this.cache = new Cache(memoryBytes);
    if (isEmpty) this.filter = this.newFilter();
  }

  /** The range holds until the next call. */
  get(key: ByteRange, hash: number): ByteRange | null {
    if (this.filter?.mayHold(hash) === false) return null;
    const cached = this.cache.get(key, hash);
    if (cached !== undefined) return cached;
    const value = this.level.get(key) ?? null;
    if (!value && !this.filter) this.keysToList += LISTED_PER_READ;
    this.cache.set(key, hash, value);
    return value;
  }

  /** Each range with its entries. Many are often empty or small, so those are read side by side. */
  async *scanEach(ranges: readonly KeyRange[]): AsyncGenerator<[KeyRange, Chunks]> {
    for (let start = 0; start < ranges.length; start += RANGES_AT_ONCE) {
      const some = ranges.slice(start, start + RANGES_AT_ONCE);
      const small = ranges.length > 1 ? await Promise.all(some.map((range) => this.readIfSmall(range))) : [];
      for (const [index, range] of some.entries()) yield [range, small[index] ?? this.level.scan(range)];
    }
  }

  /** One atomic write, which must end before the next use. `own` changes the store's own keys. No stamp removes it. */
  async write(changes: Buffer, own: Buffer, stamp: string | undefined): Promise<void> {
    // The cache is brought up to date while Level's thread writes. After a failure, neither is used again.
    const writing = this.level.write([changes, own, stampChange(stamp)]);
    forEachChange(changes, (key, value) => {
      const hash = hashOf(key);
      this.cache.set(key, hash, value);
      this.noteChange(hash, value !== null);
    });
    await this.endWrite(writing);
  }

  /**
   * The same for the many changes of a table, which becomes the cache. So `get` may be called while Level writes.
   * It may take several writes, between which there is no stamp. The spare table is empty.
   */
  writeTable(
    table: ChangeTable,
    changes: Buffer,
    own: Buffer,
    stamp: string | undefined,
  ): { written: Promise<void>; spare: ChangeTable } {
    const writing = this.writeSlices(
      [changes, own].flatMap((chunk) => [...slicesOf(chunk, SLICE_BYTES)]),
      stamp,
    );
    forEachChange(changes, (key, value) => this.noteChange(hashOf(key), value !== null));
    this.cache.isPinned = true;
    return { written: this.endWrite(writing), spare: this.cache.replaceWith(table) };
  }

  /** For a folder that is about to be removed, so that it cannot pass for whole once it is half gone. */
  removeStamp(): Promise<void> {
    return this.level.write([stampChange(undefined)]);
  }

  private async readIfSmall(range: KeyRange): Promise<Buffer[] | undefined> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.level.scan(range)) if (chunks.push(chunk) > 1) return undefined;
    return chunks;
  }

  private async writeSlices(slices: Buffer[], stamp: string | undefined): Promise<void> {
    const last = slices.splice(-1);
    for (const slice of slices) await this.level.write([slice, stampChange(undefined)]);
    await this.level.write([...last, stampChange(stamp)]);
  }

  private async endWrite(writing: Promise<void>): Promise<void> {
    await writing;
    this.cache.isPinned = false;
    if (this.keysToList > 0) await this.listSomeKeys();
  }

  private noteChange(hash: number, isSet: boolean): void {
    if (isSet) {
      this.filter?.add(hash);
      this.refill?.filter.add(hash);
      return;
    }
    this.filter?.noteDeletion();
    this.refill?.filter.noteDeletion();
    if (this.refill || this.filter?.isStale) this.keysToList += LISTED_PER_READ;
  }

  private async listSomeKeys(): Promise<void> {
    const refill = (this.refill ??= { filter: this.newFilter(), from: "" });
    for await (const chunk of this.level.scan({ from: refill.from, before: FIRST_OWN_KEY })) {
      let last: ByteRange | undefined;
      forEachChange(chunk, (key) => {
        refill.filter.add(hashOf((last = key)));
        this.keysToList--;
      });
      if (last) refill.from = `${latin1Of(last)}\0`;
      if (this.keysToList <= 0) return;
    }
    [this.filter, this.refill, this.keysToList] = [refill.filter, undefined, 0];
  }

  private newFilter(): KeyFilter {
    return new KeyFilter(FIRST_FILTER_SHARE * this.memoryBytes);
  }
}
