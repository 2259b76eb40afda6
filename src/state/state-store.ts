import { type ByteRange, compareRanges, hashOf, latin1Of, lengthOf, NO_BYTES, viewOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import type { Disk } from "../storage/disk.js";
import { ChangeTable, roomFor } from "./change-table.js";
import {
  changeEnd,
  type Chunks,
  forEachChange,
  type Key,
  keyAt,
  mergeSorted,
  rangeOfKey,
  writeChange,
} from "./changes.js";
import type { KeyRange, KeyValue, OpenKeyValue } from "./key-value.js";
import { FIRST_OWN_KEY, STAMP, StoredState } from "./stored-state.js";

export interface StateSize {
  readonly keys: number;
  readonly bytes: number;
}

export interface StateOptions {
  readonly disk: Disk;
  readonly openKeyValue: OpenKeyValue;
  readonly folder: string;
  /** Bounds the cache, and separately the changes that wait for a commit. */
  readonly memoryBytes: number;
}

/** The size of the value of a key that has none. */
export const ABSENT = -1;

export const sizeOfValue = (value: ByteRange | null) => (value ? lengthOf(value) : ABSENT);

const TOUCHED: Key = FIRST_OWN_KEY;
const REPLAY_BYTES = 2 ** 20;

const NO_CHANGES = Buffer.alloc(0);

/**
 * Working state: what Level stores, and the current batch's changes on top.
 *
 * A stamp, written with each commit, says exactly which state Level holds. Anything written ahead of a commit removes
 * the stamp in the same write. That is the dirty mark: state without a stamp is rebuilt.
 */
export class StateStore {
  private stored: StoredState;
  private pending: ChangeTable;
  /** The last spill, which goes on beside the batch. */
  private spilling: Promise<unknown> = Promise.resolve();
  /** Kept from `encodePending` for the commit that follows it. */
  private sortedPending: Buffer | undefined;
  private readonly sortingRoom: ByteWriter;
  /** The keyspaces in which `scanChanged` must also find what was spilled. */
  private readonly watched = new Map<Key, KeyRange>();
  private keys = 0;
  private bytes = 0;
  private hasSpilled = false;
  private failedRead: { readonly error: unknown } | undefined;

  private constructor(
    private readonly options: StateOptions,
    level: KeyValue,
    /** Of the state that was found or last committed. */
    public stamp: string | undefined,
  ) {
    this.stored = new StoredState(level, options.memoryBytes, { isEmpty: false });
    this.pending = new ChangeTable(options.memoryBytes);
    this.sortingRoom = roomFor(options.memoryBytes);
  }

  static async open(options: StateOptions): Promise<StateStore> {
    const { disk, openKeyValue, folder } = options;
    let level: KeyValue | undefined;
    try {
      level = await openKeyValue(folder);
      const stamp = level.get(rangeOfKey(STAMP));
      return new StateStore(options, level, stamp && latin1Of(stamp));
    } catch {
      // Nothing here is the only copy. If the disk itself is at fault, the second try says so.
      await level?.close();
      await disk.remove(folder);
      return new StateStore(options, await openKeyValue(folder), undefined);
    }
  }

  get memoryBytes(): number {
    return this.options.memoryBytes;
  }

  get size(): StateSize {
    return { keys: this.keys, bytes: this.bytes };
  }

  set size({ keys, bytes }: StateSize) {
    [this.keys, this.bytes] = [keys, bytes];
  }

  /** The range holds until the next call. */
  get(key: ByteRange): ByteRange | null {
    const hash = hashOf(key);
    const changed = this.pending.get(key, hash);
    if (changed !== undefined) return changed;
    try {
      return this.stored.get(key, hash);
    } catch (error) {
      this.failedRead ??= { error };
      throw error;
    }
  }

  /** Null deletes. Pass the size of the value that is replaced where it is known, to save a read. */
  set(key: ByteRange, value: ByteRange | null, previousBytes = sizeOfValue(this.get(key))): void {
    if (previousBytes !== ABSENT) this.count(-1, lengthOf(key) + previousBytes);
    if (value) this.count(1, lengthOf(key) + lengthOf(value));
    this.pending.set(key, hashOf(key), value);
    this.sortedPending = undefined;
  }

  /** Call it before changing the keys in this range, if `scanChanged` is to find them. */
  watch(range: KeyRange): void {
    this.watched.set(range.from, range);
  }

  /** Chunks of the entries in ascending, separate ranges, with deletions. It may miss changes made while it runs. */
  async *scan(ranges: readonly KeyRange[]): AsyncGenerator<Buffer> {
    await this.settled();
    let changes = this.pendingIn({ from: ranges[0]!.from, before: ranges.at(-1)!.before });
    for await (const [range, stored] of this.stored.scanEach(ranges)) {
      changes = changes.subarray(placeOf(changes, range.from));
      yield* mergeSorted(stored, [changes.subarray(0, placeOf(changes, range.before))]);
    }
  }

  /** Chunks of the changes since the last commit, in key order. */
  async *scanChanged(range: KeyRange): AsyncGenerator<Buffer> {
    await this.settled();
    yield* mergeSorted(this.scanSpilled(range), [this.pendingIn(range)]);
  }

  /** Throws again what a read has thrown. A user's function may have caught it, or been blamed for it. */
  checkReads(): void {
    if (this.failedRead) throw this.failedRead.error;
  }

  get hasChanges(): boolean {
    return this.hasSpilled || this.pending.count > 0;
  }

  /** The changes that are still in memory, sorted. They hold until the next change, and no spill may be under way. */
  encodePending(): Buffer {
    return (this.sortedPending ??= this.pending.sorted(this.sortingRoom.clear()));
  }

  /** Whether the changes have outgrown memory. */
  get isLarge(): boolean {
    return this.pending.sizeBytes >= this.options.memoryBytes;
  }

  /** If changes have outgrown memory, hands them to `keep` and writes them ahead of the commit. See `settled`. */
  async spillIfLarge(keep: (changes: Buffer) => Promise<void>): Promise<void> {
    if (!this.isLarge) return;
    await this.settled();
    const changes = this.encodePending();
    const marks = new ByteWriter();
    const key = new ByteWriter();
    for (const { from, before } of this.watched.values()) {
      const watched = changes.subarray(placeOf(changes, from), placeOf(changes, before));
      forEachChange(watched, (changed) => writeChange(marks, key.clear().latin1(TOUCHED).range(changed), NO_BYTES));
    }
    this.hasSpilled = true;
    const steps = [keep(changes), this.writePending(undefined, marks.finish())];
    this.spilling = Promise.allSettled(steps).then(() => Promise.all(steps));
    // It is awaited later, and must not count as unhandled until then.
    this.spilling.catch(() => undefined);
  }

  /** Resolves once what was spilled has been kept and written. */
  async settled(): Promise<void> {
    await this.spilling;
  }

  async commit(stamp: string): Promise<void> {
    await this.settled();
    if (this.hasSpilled) await this.stored.level.clear({ from: TOUCHED, before: "\xff" });
    await this.writePending(stamp, NO_CHANGES);
    this.hasSpilled = false;
  }

  /** Empties the state, for a rebuild. */
  async reset(): Promise<void> {
    const { openKeyValue, folder, memoryBytes } = this.options;
    await this.destroy();
    this.stored = new StoredState(await openKeyValue(folder), memoryBytes, { isEmpty: true });
    this.stamp = undefined;
  }

  /** Applies stored changes before the state is used. */
  async replay(chunks: Chunks, stamp: string): Promise<void> {
    const gathered = this.sortingRoom.clear();
    for await (const chunk of chunks) {
      if (gathered.end > 0 && gathered.end + chunk.length > REPLAY_BYTES) {
        await this.stored.write(gathered.finish(), NO_CHANGES, undefined);
        gathered.clear();
      }
      gathered.bytes(chunk);
    }
    // The last chunk shares its write with the stamp, so a small replay never leaves the state dirty.
    await this.stored.write(gathered.finish(), NO_CHANGES, stamp);
    this.stamp = stamp;
  }

  async close(): Promise<void> {
    await this.settled().catch(() => undefined);
    await this.stored.level.close();
  }

  async destroy(): Promise<void> {
    await this.settled().catch(() => undefined);
    await this.stored.removeStamp().catch(() => undefined);
    await this.close();
    await this.options.disk.remove(this.options.folder);
  }

  private count(sign: 1 | -1, sizeBytes: number): void {
    this.keys += sign;
    this.bytes += sign * sizeBytes;
  }

  private pendingIn({ from, before }: KeyRange): Buffer {
    return this.pending.sortedWithin(rangeOfKey(from), rangeOfKey(before));
  }

  private async *scanSpilled(range: KeyRange): AsyncGenerator<Buffer> {
    if (!this.hasSpilled) return;
    for await (const marks of this.stored.level.scan({ from: TOUCHED + range.from, before: TOUCHED + range.before })) {
      const changes = new ByteWriter(marks.length);
      forEachChange(marks, ({ view, start, end }) => {
        const key = { view, start: start + TOUCHED.length, end };
        writeChange(changes, key, this.get(key));
      });
      yield changes.finish();
    }
  }

  /** After a spill, the store may be read and changed at once. */
  private async writePending(stamp: string | undefined, marks: Buffer): Promise<void> {
    const changes = this.encodePending();
    this.sortedPending = undefined;
    if (this.pending.sizeBytes >= this.memoryBytes / 2) {
      const { written, spare } = this.stored.writeTable(this.pending, changes, marks, stamp);
      this.pending = spare;
      await written;
    } else {
      this.pending.clear();
      await this.stored.write(changes, marks, stamp);
    }
    this.stamp = stamp;
  }
}

/** Where in a sorted chunk the keys from this one on begin. */
function placeOf(chunk: Buffer, key: Key): number {
  const [view, wanted] = [viewOf(chunk), rangeOfKey(key)];
  let at = 0;
  while (at < chunk.length && compareRanges(keyAt(view, at), wanted) < 0) at = changeEnd(view, at);
  return at;
}
