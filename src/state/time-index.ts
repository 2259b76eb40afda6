import { decodeCells, encodeCells } from "../columns/cell-codec.js";
import { latin1Of } from "../common/byte-range.js";
import type { Key } from "./changes.js";
import { keyHead, OWN_ENTRY, ownPartOf, timeOfKey } from "./keys.js";
import type { Entry, Keyspace } from "./keyspace.js";

const NOTHING = Buffer.alloc(0);

/**
 * Finds the keys of another keyspace again when their time comes. An entry's own key is the whole key that it stands
 * for, with that key's group, so all entries can be in one group and in order of time.
 */
export class TimeIndex {
  constructor(private readonly keyspace: Keyspace) {}

  /** No entry is earlier. It saves scans that would find nothing, or step over what earlier ones deleted. */
  get earliestMs(): number {
    const stored = this.keyspace.get(OWN_ENTRY);
    return stored ? (decodeCells(stored)[0] as number) : Infinity;
  }

  add(timeMs: number, key: Key, value: Buffer = NOTHING): void {
    this.keyspace.set(keyHead(0, timeMs) + key, value);
    if (timeMs < this.earliestMs) this.keyspace.set(OWN_ENTRY, encodeCells([timeMs]));
  }

  /** Replaces a key's entry. Undefined stands for none. */
  move(key: Key, fromMs: number | undefined, toMs: number | undefined): void {
    if (fromMs === toMs) return;
    if (fromMs !== undefined) this.keyspace.set(keyHead(0, fromMs) + key, null);
    if (toMs !== undefined) this.add(toMs, key);
  }

  /** Removes the entries up to and including a time, and gives their keys. Any added meanwhile must be later. */
  async *takeThrough(throughMs: number): AsyncGenerator<Key[]> {
    for await (const page of this.drainThrough(throughMs)) yield page.map(({ key }) => latin1Of(ownPartOf(key)));
  }

  /** The same, but it gives the index's own entries. */
  async *drainThrough(throughMs: number): AsyncGenerator<Entry[]> {
    const { earliestMs } = this;
    if (earliestMs > throughMs) return;
    const later = keyHead(0, throughMs + 1);
    yield* this.keyspace.drain([{ from: keyHead(0, earliestMs), before: later }]);
    const next = await this.keyspace.first({ from: later, before: keyHead(1, -Infinity) });
    this.keyspace.set(OWN_ENTRY, next ? encodeCells([timeOfKey(next.key)]) : null);
  }
}
