import type { ByteRange } from "../common/byte-range.js";
import { ChangeTable } from "./change-table.js";

/**
 * Recently used values, or null for keys known to be absent. It has two generations, and the older is dropped whole
 * when the newer is full: a true LRU list took a tenth of the time of a job with many keys.
 */
export class Cache {
  /** While set, nothing is dropped, and so nothing is added once it is full. */
  isPinned = false;
  private newer: ChangeTable;
  private older: ChangeTable;

  constructor(private readonly maxBytes: number) {
    this.newer = new ChangeTable(maxBytes);
    this.older = new ChangeTable(maxBytes);
  }

  /** The range holds until the next call. */
  get(key: ByteRange, hash: number): ByteRange | null | undefined {
    const recent = this.newer.get(key, hash);
    if (recent !== undefined) return recent;
    const value = this.older.get(key, hash);
    // Making room would clear the generation that the value lies in.
    if (value !== undefined && !this.isFull) this.newer.set(key, hash, value);
    return value;
  }

  set(key: ByteRange, hash: number, value: ByteRange | null): void {
    if (this.isFull && this.isPinned) return;
    if (this.isFull) {
      [this.newer, this.older] = [this.older, this.newer];
      this.newer.clear();
    }
    this.newer.set(key, hash, value);
  }

  /** Takes a table in place of all that it held, which saves copying. Returns an empty one in exchange. */
  replaceWith(table: ChangeTable): ChangeTable {
    const spare = this.older;
    this.older = table;
    this.newer.clear();
    spare.clear();
    return spare;
  }

  private get isFull(): boolean {
    return this.newer.sizeBytes >= this.maxBytes / 2;
  }
}
