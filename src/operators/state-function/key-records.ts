import type { Cell } from "../../columns/column.js";
import type { Key } from "../../state/changes.js";
import { Keyspace } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { TimeIndex } from "../../state/time-index.js";
import { decodeValue, encodeValue } from "../stateful.js";

/** All that is stored for one key. */
export interface KeyRecord {
  /** The user's state, in its slots. */
  readonly value: Cell[] | null;
  readonly expiresAtMs: number | null;
  /** Sorted, for each kind of timer. */
  readonly timesMs: readonly (readonly number[])[];
}

const NOTHING: KeyRecord = { value: null, expiresAtMs: null, timesMs: [[], []] };

/** Keys' records, and an index of when each key's next timer of each kind is due, and of when its value expires. */
export class KeyRecords {
  readonly timers: readonly TimeIndex[];
  readonly expiries: TimeIndex;
  private readonly records: Keyspace;

  constructor(state: StateStore, operatorId: number) {
    const index = (number: number) => new TimeIndex(new Keyspace(state, operatorId, number));
    this.records = new Keyspace(state, operatorId);
    this.timers = [index(1), index(2)];
    this.expiries = index(3);
  }

  get(key: Key): KeyRecord {
    const stored = this.records.get(key);
    if (!stored) return NOTHING;
    const [value, expiresAtMs, timesMs] = decodeValue(stored) as [Cell[] | null, number | null, number[][]];
    return { value, expiresAtMs, timesMs };
  }

  replace(key: Key, before: KeyRecord, { value, expiresAtMs, timesMs }: KeyRecord): void {
    this.timers.forEach((index, kind) => index.move(key, before.timesMs[kind]![0], timesMs[kind]![0]));
    this.expiries.move(key, before.expiresAtMs ?? undefined, expiresAtMs ?? undefined);
    const isEmpty = value === null && timesMs.every((times) => times.length === 0);
    if (isEmpty && before === NOTHING) return;
    this.records.set(key, isEmpty ? null : encodeValue([value, expiresAtMs, timesMs as number[][]]));
  }
}
