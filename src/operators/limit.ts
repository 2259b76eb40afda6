import { rowsWhere } from "../columns/take.js";
import type { LimitNode } from "../plan/plan-node.js";
import { OWN_ENTRY } from "../state/keys.js";
import { Keyspace } from "../state/keyspace.js";
import type { StateStore } from "../state/state-store.js";
import { keepRows, type Rows, type TaskContext } from "./rows.js";
import { decodeValue, type Emission, encodeValue, type OperatorSetting, type StatefulOperator } from "./stateful.js";

/** Passes on the first rows: of the whole stream, or in complete mode of each batch. */
export class Limit implements StatefulOperator {
  constructor(
    private readonly node: LimitNode,
    private readonly setting: OperatorSetting,
  ) {}

  *take(rows: Rows, _input: number, _task: TaskContext, state: StateStore): Generator<Emission> {
    const counter = new Keyspace(state, this.setting.layout.id);
    const stored = counter.get(OWN_ENTRY);
    const passed = stored ? (decodeValue(stored)[0] as number) : 0;
    const kept = rowsWhere(rows.table.length, (row) => passed + row < this.node.count);
    if (kept.length === 0) return;
    counter.set(OWN_ENTRY, encodeValue([passed + kept.length]));
    yield keepRows(rows, kept);
  }

  finish(_task: TaskContext, state: StateStore): Emission[] {
    const counter = new Keyspace(state, this.setting.layout.id);
    if (this.setting.outputMode === "complete" && counter.get(OWN_ENTRY)) counter.set(OWN_ENTRY, null);
    return [];
  }

  isDue(): boolean {
    return false;
  }
}
