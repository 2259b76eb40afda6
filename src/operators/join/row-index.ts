import type { Cell } from "../../columns/column.js";
import { type ByteRange, copyOf, rangeOf } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { ORDINAL_BYTES, ordinalOf, writeLocalKey, writeOrdinal } from "../../state/keys.js";
import type { Keyspace } from "../../state/keyspace.js";
import { ABSENT } from "../../state/state-store.js";
import { readValue, writeValue } from "../stateful.js";

type Span = [first: number, next: number];

export interface StoredRow {
  readonly ordinal: number;
  readonly cells: Cell[];
}

const LONE = 0;
const NO_ROWS: readonly StoredRow[] = [];

/**
 * Rows by join key, in the order of their arrival. Each row is an entry of its own, under the join key and an ordinal,
 * so that a key with many costs no more to add to. A key's first row has ordinal 0 and needs no other entry.
 */
export class RowIndex {
  private readonly local = new ByteWriter();
  private readonly key = new ByteWriter();
  private readonly value = new ByteWriter();

  constructor(
    readonly rows: Keyspace,
    /** For each join key with further rows, the ordinals of the first and of the next. Some in between may be gone. */
    readonly spans: Keyspace,
  ) {}

  /** Returns the row's key, which holds until the next call. */
  add(timeMs: number, joinKey: ByteRange, row: ByteRange): ByteRange {
    const local = this.localKey(timeMs, joinKey);
    const span = this.spanOf(local);
    const isLone = !span && !this.rows.find(this.rowKey(local, LONE));
    const [first, ordinal] = span ?? [1, isLone ? LONE : 1];
    if (!isLone) this.putSpan(local, [first, ordinal + 1]);
    const key = this.rowKey(local, ordinal);
    this.rows.put(key, row, ABSENT);
    return key;
  }

  find(timeMs: number, joinKey: ByteRange): Iterable<StoredRow> {
    const local = this.localKey(timeMs, joinKey);
    const lone = this.rowAt(local, LONE);
    const span = this.spanOf(local);
    if (span) return this.rowsIn(rangeOf(copyOf(local)), lone, span);
    return lone ? [lone] : NO_ROWS;
  }

  /** Changes a row that is there. `change` may return nothing, to leave it as it is. */
  update(timeMs: number, joinKey: ByteRange, ordinal: number, change: (cells: Cell[]) => Cell[] | undefined): boolean {
    const local = this.localKey(timeMs, joinKey);
    const cells = change(this.rowAt(local, ordinal)!.cells);
    if (cells) this.rows.put(this.rowKey(local, ordinal), writeValue(this.value.clear(), cells));
    return cells !== undefined;
  }

  /** Takes a key that `add` gave, and the size of its row. */
  remove(key: ByteRange, rowBytes: number): void {
    this.rows.put(key, null, rowBytes);
    if (ordinalOf(key) === LONE) return;
    const local = { ...key, end: key.end - ORDINAL_BYTES };
    const span = this.spanOf(local)!;
    while (span[0] < span[1] && !this.rows.find(this.rowKey(local, span[0]))) span[0]++;
    this.putSpan(local, span);
  }

  private *rowsIn(local: ByteRange, lone: StoredRow | undefined, [first, next]: Span): Generator<StoredRow> {
    if (lone) yield lone;
    for (let ordinal = first; ordinal < next; ordinal++) {
      const row = this.rowAt(local, ordinal);
      if (row) yield row;
    }
  }

  private rowAt(local: ByteRange, ordinal: number): StoredRow | undefined {
    const value = this.rows.find(this.rowKey(local, ordinal));
    return value ? { ordinal, cells: readValue(value) } : undefined;
  }

  private localKey(timeMs: number, joinKey: ByteRange): ByteRange {
    return writeLocalKey(this.local.clear(), timeMs, joinKey);
  }

  private rowKey(local: ByteRange, ordinal: number): ByteRange {
    return writeOrdinal(this.key.clear().range(local), ordinal);
  }

  private spanOf(local: ByteRange): Span | undefined {
    const stored = this.spans.find(local);
    return stored ? (readValue(stored) as Span) : undefined;
  }

  private putSpan(local: ByteRange, span: Span): void {
    this.spans.put(local, span[0] < span[1] ? writeValue(this.value.clear(), span) : null);
  }
}
