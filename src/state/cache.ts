import type { Key } from "./changes.js";

// What a Map entry and two strings take beyond their characters.
export const ENTRY_OVERHEAD_BYTES = 120;

/**
 * Recently used values, or null for keys known to be absent. It has two generations, and the older is dropped whole
 * when the newer is full: a true LRU list took a tenth of the time of a job with many keys.
 */
export class Cache {
  private newer = new Map<Key, string | null>();
  private older = new Map<Key, string | null>();
  private newerBytes = 0;

  constructor(private readonly maxBytes: number) {}

  get(key: Key): string | null | undefined {
    let value = this.newer.get(key);
    if (value !== undefined) return value;
    value = this.older.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  set(key: Key, value: string | null): void {
    this.newer.set(key, value);
    this.newerBytes += ENTRY_OVERHEAD_BYTES + key.length + (value?.length ?? 0);
    if (this.newerBytes < this.maxBytes / 2) return;
    this.older = this.newer;
    this.newer = new Map();
    this.newerBytes = 0;
  }
}
