import type { Cell } from "../../columns/column.js";
import type { Key } from "../../state/changes.js";
import { type Keyspace, ordinalSuffix } from "../../state/keyspace.js";
import { decodeValue, encodeValue } from "../stateful.js";

const SUFFIX_LENGTH = ordinalSuffix(0).length;

export interface StoredRow {
  readonly key: Key;
  readonly cells: Cell[];
}

/** Rows by join key. Each row is an entry of its own, so that a key with many costs no more to add to. */
export class RowIndex {
  constructor(
    readonly rows: Keyspace,
    /** For each join key, the ordinals of its first row and of its next. Some in between may be gone. */
    readonly spans: Keyspace,
  ) {}

  add(joinKey: Key, cells: readonly Cell[]): Key {
    const [first, next] = this.spanOf(joinKey);
    const key = joinKey + ordinalSuffix(next);
    this.spans.set(joinKey, encodeValue([first, next + 1]));
    this.replace(key, cells);
    return key;
  }

  replace(key: Key, cells: readonly Cell[]): void {
    this.rows.set(key, encodeValue(cells));
  }

  *find(joinKey: Key): Generator<StoredRow> {
    const [first, next] = this.spanOf(joinKey);
    for (let ordinal = first; ordinal < next; ordinal++) {
      const key = joinKey + ordinalSuffix(ordinal);
      const value = this.rows.get(key);
      if (value) yield { key, cells: decodeValue(value) };
    }
  }

  remove(key: Key): Cell[] {
    const cells = decodeValue(this.rows.get(key)!);
    this.rows.set(key, null);
    const joinKey = key.slice(0, -SUFFIX_LENGTH);
    const span = this.spanOf(joinKey);
    while (span[0] < span[1] && !this.rows.get(joinKey + ordinalSuffix(span[0]))) span[0]++;
    this.spans.set(joinKey, span[0] < span[1] ? encodeValue(span) : null);
    return cells;
  }

  private spanOf(joinKey: Key): [first: number, next: number] {
    const stored = this.spans.get(joinKey);
    return stored ? (decodeValue(stored) as [number, number]) : [0, 0];
  }
}
