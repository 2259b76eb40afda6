import { LRUCache } from "lru-cache";
import type { Disk } from "../storage/disk.js";
import {
  byKey,
  type Change,
  changeBytes,
  decodeChanges,
  encodeChanges,
  type Entry,
  type Key,
  mergeSorted,
} from "./changes.js";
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

// What a Map entry, a string and a Buffer take beyond their bytes.
const ENTRY_OVERHEAD_BYTES = 200;

/**
 * Working state: Level behind a bounded cache, and the current batch's changes on top.
 *
 * A stamp, written with each commit, says exactly which state Level holds. Anything written ahead of a commit removes
 * the stamp in the same write. That is the dirty mark: state without a stamp is rebuilt.
 */
export class StateStore {
  size: StateSize = { keys: 0, bytes: 0 };
  /** Values are kept as strings: a small Buffer is a slice of a shared slab, all of which it would keep alive. */
  private readonly cache: LRUCache<Key, string | false>;
  private readonly pending = new Map<Key, Buffer | null>();
  private pendingBytes = 0;
  private hasSpilled = false;

  private constructor(
    private readonly options: StateOptions,
    private level: KeyValue,
    /** Of the state that was found or last committed. */
    public stamp: string | undefined,
  ) {
    this.cache = new LRUCache({
      maxSize: options.memoryBytes,
      sizeCalculation: (value, key) => ENTRY_OVERHEAD_BYTES + key.length + (value ? value.length : 0),
    });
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
    const changed = this.pending.get(key);
    if (changed !== undefined) return changed ?? undefined;
    const cached = this.cache.get(key);
    if (cached !== undefined) return cached === false ? undefined : Buffer.from(cached, "latin1");
    const stored = this.level.get(key);
    this.cache.set(key, stored?.toString("latin1") ?? false);
    return stored;
  }

  /** Null deletes. Pass `previous` where it is at hand, to save a read. */
  set(key: Key, value: Buffer | null, previous = this.get(key)): void {
    const bytesOf = (held: Buffer | null | undefined) => (held ? key.length + held.length : 0);
    this.size = {
      keys: this.size.keys + (value ? 1 : 0) - (previous ? 1 : 0),
      bytes: this.size.bytes + bytesOf(value) - bytesOf(previous),
    };
    if (!this.pending.has(key)) this.pendingBytes += ENTRY_OVERHEAD_BYTES + changeBytes(key, value);
    this.pending.set(key, value);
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

  get hasChanges(): boolean {
    return this.hasSpilled || this.pending.size > 0;
  }

  /** The changes that are still in memory, sorted and encoded. */
  encodePending(): Buffer {
    return encodeChanges([...this.pending].sort(byKey));
  }

  /** If changes have outgrown memory, hands them to `keep` and writes them ahead of the commit. */
  async spillIfLarge(keep: (changes: Buffer) => Promise<void>): Promise<void> {
    if (this.pendingBytes < this.options.memoryBytes) return;
    await keep(this.encodePending());
    const touched = Array.from(this.pending.keys(), (key): Change => [TOUCHED + key, NOTHING]);
    this.hasSpilled = true;
    await this.writePending(undefined, touched);
  }

  async commit(stamp: string): Promise<void> {
    if (this.hasSpilled) await this.level.clear({ from: TOUCHED, before: "\xff" });
    await this.writePending(stamp, []);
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

  private pendingIn({ from, before }: KeyRange): Change[] {
    const changes: Change[] = [];
    for (const change of this.pending) if (change[0] >= from && change[0] < before) changes.push(change);
    return changes.sort(byKey);
  }

  private async *scanSpilled(range: KeyRange): AsyncGenerator<Change[]> {
    if (!this.hasSpilled) return;
    for await (const page of this.level.scan({ from: TOUCHED + range.from, before: TOUCHED + range.before })) {
      yield page.map(([marked]) => marked.slice(TOUCHED.length)).map((key) => [key, this.get(key) ?? null]);
    }
  }

  private async writePending(stamp: string | undefined, extra: readonly Change[]): Promise<void> {
    await this.level.write([...this.pending, ...extra, [STAMP, stamp === undefined ? null : Buffer.from(stamp)]]);
    this.stamp = stamp;
    for (const [key, value] of this.pending) {
      if (value) this.cache.set(key, value.toString("latin1"));
      else this.cache.delete(key);
    }
    this.pending.clear();
    this.pendingBytes = 0;
  }
}

function isEntry(change: Change): change is Entry {
  return change[1] !== null;
}
