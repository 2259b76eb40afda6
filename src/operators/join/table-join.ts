import { cellAt } from "../../columns/column.js";
import { rowsWhere } from "../../columns/take.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { otherSide, type Side } from "../../plan/join-terms.js";
import type { JoinNode } from "../../plan/plan-node.js";
import { VERSION_COLUMNS } from "../../plan/static-table.js";
import { isTable } from "../../plan/tree.js";
import { keysInTime, OWN_ENTRY } from "../../state/keys.js";
import { Keyspace } from "../../state/keyspace.js";
import type { StateStore } from "../../state/state-store.js";
import { keepRows, type Rows, type TaskContext } from "../rows.js";
import {
  cellsAt,
  decodeValue,
  type Emission,
  encodeValue,
  type OperatorSetting,
  type StatefulOperator,
  writeValue,
} from "../stateful.js";
import { MATCHED, Matcher, type Partners, rowsWith, UNMATCHED } from "./matcher.js";
import { RowIndex } from "./row-index.js";

/**
 * Joins a stream with a static table, which is kept in the state. A version is loaded beside the one in use, with its
 * number in the place of a key's time, and takes over once it is whole. So a replay sees the version that its plan saw.
 */
export class TableJoin implements StatefulOperator {
  private readonly matcher: Matcher;
  private readonly tableSide: Side;
  private readonly id: number;

  constructor(
    private readonly node: JoinNode,
    setting: OperatorSetting,
  ) {
    this.matcher = new Matcher(node, setting.functions);
    this.tableSide = isTable(node.inputs[0]) ? 0 : 1;
    this.id = setting.layout.id;
  }

  *take(rows: Rows, input: number, task: TaskContext, state: StateStore): Generator<Emission> {
    if (input === this.tableSide) return this.load(rows, task, state);
    const { matcher } = this;
    const side = otherSide(this.tableSide);
    const table = this.open(state);
    const [version] = this.versions(table);
    const keyed = matcher.keyed(rows, side, task);
    const partners: Partners = { find: (key) => table.find(version, key), columnCells: (stored) => stored };
    for (const { joined } of matcher.matches(keyed, side, task, partners)) {
      yield matcher.isFilter ? undefined : joined;
    }
    if (this.node.type === "semi") yield rowsWith(keyed, (fate) => fate === MATCHED);
    if (matcher.terms.sides[side].keepsUnmatched)
      yield matcher.alone(
        rowsWith(keyed, (fate) => fate === UNMATCHED),
        side,
      );
  }

  /** Drops every version but the one in use and the newest, which may still be loading. */
  async *finish(_task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const table = this.open(state);
    const [inUse, newest, isTidy] = this.versions(table);
    if (isTidy) return;
    for (const keyspace of [table.rows, table.spans]) {
      yield* keyspace.discard(keysInTime(-Infinity, inUse - 1));
      yield* keyspace.discard(keysInTime(inUse, newest - 1));
    }
    table.spans.set(OWN_ENTRY, encodeValue([inUse, newest, true]));
  }

  isDue(): boolean {
    return false;
  }

  private load(input: Rows, task: TaskContext, state: StateStore): void {
    const table = this.open(state);
    const [versions, isWhole] = input.table.columns.slice(-VERSION_COLUMNS.length);
    const ends = rowsWhere(input.table.length, (row) => cellAt(isWhole!, row) === true);
    const [inUse, newest] = this.versions(table);
    const lastWhole = ends.length > 0 ? cellAt(versions!, ends.at(-1)!) : inUse;
    const last = cellAt(versions!, input.table.length - 1);
    if (lastWhole !== inUse || last !== newest) table.spans.set(OWN_ENTRY, encodeValue([lastWhole, last, false]));

    const content = keepRows(
      input,
      rowsWhere(input.table.length, (row) => cellAt(isWhole!, row) !== true),
    );
    const value = new ByteWriter();
    const { rows, keyOf, canMatch } = this.matcher.keyed(content, this.tableSide, task);
    for (const row of rowsWhere(rows.table.length, canMatch)) {
      const cells = cellsAt(rows.table.columns, row);
      const [version] = cells.splice(-VERSION_COLUMNS.length);
      table.add(version as number, keyOf(row), writeValue(value.clear(), cells));
    }
  }

  private versions(table: RowIndex): [inUse: number, newest: number, isTidy: boolean] {
    const stored = table.spans.get(OWN_ENTRY);
    return stored ? (decodeValue(stored) as [number, number, boolean]) : [0, 0, true];
  }

  private open(state: StateStore): RowIndex {
    return new RowIndex(new Keyspace(state, this.id), new Keyspace(state, this.id, 1));
  }
}
