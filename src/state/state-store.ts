import type { Disk } from "../storage/disk.js";
import { Cache, ENTRY_OVERHEAD_BYTES } from "./cache.js";
import { inKeyOrder, type Change, decodeChanges, encodeChanges, type Entry, type Key, mergeSorted } from "./changes.js";
import type { KeyRange, KeyValue, OpenKeyValue } from "./key-value.js";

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

// No operator's key starts with this byte. The version is in the name, so that another layout finds no stamp.
const STAMP: Key = "\xffstamp-v1";
const TOUCHED: Key = "\xfe";
const NOTHING = Buffer.alloc(0);

// Values in memory are strings too: a Buffer costs more to collect, and keeps the whole of a shared slab alive.
const bufferOf = (value: string | null) => (value === null ? null : Buffer.from(value, "latin1"));

/**
 * Working state: Level behind a bounded cache, and the current batch's changes on top.
 *
 * A stamp, written with each commit, says exactly which state Level holds. Anything written ahead of a commit removes
 * the stamp in the same write. That is the dirty mark: state without a stamp is rebuilt.
 */
export class StateStore {
  size: StateSize = { keys: 0, bytes: 0 };
  private readonly cache: Cache;
  private readonly pending = new Map<Key, string | null>();
  /** The keyspaces in which `scanChanged` must also find what was spilled. */
  private readonly watched = new Set<Key>();
  private pendingBytes = 0;
  private hasSpilled = false;
  private failedRead: { readonly error: unknown } | undefined;

  private constructor(
    private readonly options: StateOptions,
    private level: KeyValue,
    /** Of the state that was found or last committed. */
    public stamp: string | undefined,
  ) {
    this.cache = new Cache(options.memoryBytes);
  }

  static async open(options: StateOptions): Promise<StateStore> {
    const { disk, openKeyValue, folder } = options;
    let level: KeyValue | undefined;
    try {
      level = await openKeyValue(folder);
      return new StateStore(options, level, level.get(STAMP)?.toString());
    } catch {
      // Nothing here is the only copy. If the disk itself is at fault, the second try says so.
      await level?.close();
      await disk.remove(folder);
      return new StateStore(options, await openKeyValue(folder), undefined);
    }
  }

  get(key: Key): Buffer | undefined {
    return bufferOf(this.read(key)) ?? undefined;
  }

  /** Null deletes. Pass `previous` where it is at hand, to save a read. */
  set(key: Key, value: Buffer | null, previous: { readonly length: number } | null = this.read(key)): void {
    const growth = (value ? key.length + value.length : 0) - (previous === null ? 0 : key.length + previous.length);
    this.size = {
      keys: this.size.keys + Number(value !== null) - Number(previous !== null),
      bytes: this.size.bytes + growth,
    };
    const replaced = this.pending.get(key);
    const freedBytes = replaced === undefined ? -(ENTRY_OVERHEAD_BYTES + key.length) : (replaced?.length ?? 0);
    this.pendingBytes += (value?.length ?? 0) - freedBytes;
    this.pending.set(key, value && value.toString("latin1"));
  }

  /** Call it before changing the keys with this prefix, if `scanChanged` is to find them. */
  watch(prefix: Key): void {
    this.watched.add(prefix);
  }

  /** Pages of the entries in ascending, separate ranges. It may miss changes that are made there while it runs. */
  async *scan(ranges: readonly KeyRange[]): AsyncGenerator<Entry[]> {
    const [from, before] = [ranges[0]!.from, ranges.at(-1)!.before];
    const changes = this.pendingIn({ from, before });
    let end = 0;
    for (const range of ranges) {
      while (end < changes.length && changes[end]![0] < range.from) end++;
      const start = end;
      while (end < changes.length && changes[end]![0] < range.before) end++;
      for await (const page of mergeSorted(this.level.scan(range), [changes.slice(start, end)])) {
        yield page.filter(isEntry);
      }
    }
  }

  /** Pages of the entries that were set since the last commit, in key order. */
  async *scanChanged(range: KeyRange): AsyncGenerator<Entry[]> {
    for await (const page of mergeSorted(this.scanSpilled(range), [this.pendingIn(range)])) yield page.filter(isEntry);
  }

  /** Throws again what a read has thrown. A user's function may have caught it, or been blamed for it. */
  checkReads(): void {
    if (this.failedRead) throw this.failedRead.error;
  }

  get hasChanges(): boolean {
    return this.hasSpilled || this.pending.size > 0;
  }

  /** The changes that are still in memory, sorted and encoded. */
  encodePending(): Buffer {
    return encodeChanges(this.pendingIn());
  }

  /** If changes have outgrown memory, hands them to `keep` and writes them ahead of the commit. */
  async spillIfLarge(keep: (changes: Buffer) => Promise<void>): Promise<void> {
    if (this.pendingBytes < this.options.memoryBytes) return;
    const changes = this.pendingIn();
    await keep(encodeChanges(changes));
    const isWatched = ([key]: Change) => [...this.watched].some((prefix) => key.startsWith(prefix));
    const touched =
      this.watched.size > 0 ? changes.filter(isWatched).map(([key]): Change => [TOUCHED + key, NOTHING]) : [];
    this.hasSpilled = true;
    await this.writePending(undefined, [...changes, ...touched]);
  }

  async commit(stamp: string): Promise<void> {
    if (this.hasSpilled) await this.level.clear({ from: TOUCHED, before: "\xff" });
    await this.writePending(stamp, this.pendingIn());
    this.hasSpilled = false;
  }

  /** Empties the state, for a rebuild. */
  async reset(): Promise<void> {
    await this.destroy();
    this.level = await this.options.openKeyValue(this.options.folder);
    this.stamp = undefined;
  }

  /** Applies stored changes before the state is used. */
  async replay(chunks: AsyncIterable<Buffer>, stamp: string): Promise<void> {
    let last: Buffer = NOTHING;
    // The last chunk shares its write with the stamp, so a small replay never leaves the state dirty.
    const write = (mark: Buffer | null) => this.level.write([...decodeChanges(last), [STAMP, mark]]);
    for await (const chunk of chunks) {
      if (last.length + chunk.length > 2 ** 20) {
        await write(null);
        last = chunk;
      } else {
        last = Buffer.concat([last, chunk]);
      }
    }
    await write(Buffer.from(stamp));
    this.stamp = stamp;
  }

  close(): Promise<void> {
    return this.level.close();
  }

  async destroy(): Promise<void> {
    // Without its stamp, a folder that is only half removed cannot pass for whole.
    await this.level.write([[STAMP, null]]).catch(() => undefined);
    await this.level.close();
    await this.options.disk.remove(this.options.folder);
  }

  private read(key: Key): string | null {
    let value = this.pending.get(key);
    if (value === undefined) value = this.cache.get(key);
    if (value === undefined) this.cache.set(key, (value = this.readStored(key)));
    return value;
  }

  private readStored(key: Key): string | null {
    try {
      return this.level.get(key)?.toString("latin1") ?? null;
    } catch (error) {
      this.failedRead ??= { error };
      throw error;
    }
  }

  private pendingIn(range?: KeyRange): Change[] {
    const keys = [...this.pending.keys()];
    const within = range ? keys.filter((key) => key >= range.from && key < range.before) : keys;
    return inKeyOrder(this.pending, within).map(([key, value]) => [key, bufferOf(value)]);
  }

  private async *scanSpilled(range: KeyRange): AsyncGenerator<Change[]> {
    if (!this.hasSpilled) return;
    for await (const page of this.level.scan({ from: TOUCHED + range.from, before: TOUCHED + range.before })) {
      yield page.map(([marked]) => marked.slice(TOUCHED.length)).map((key) => [key, this.get(key) ?? null]);
    }
  }

  private async writePending(stamp: string | undefined, changes: readonly Change[]): Promise<void> {
    await this.level.write([...changes, [STAMP, stamp === undefined ? null : Buffer.from(stamp)]]);
    this.stamp = stamp;
    for (const [key, value] of this.pending) this.cache.set(key, value);
    this.pending.clear();
    this.pendingBytes = 0;
  }
}

function isEntry(change: Change): change is Entry {
  return change[1] !== null;
}
