import { type Cell, cellAt } from "../columns/column.js";
import type { SortNode, SortOrder } from "../plan/plan-node.js";
import { ALL_KEYS, keyHead, ordinalSuffix, OWN_ENTRY } from "../state/keys.js";
import { Keyspace } from "../state/keyspace.js";
import type { StateStore } from "../state/state-store.js";
import { evaluateAll } from "./evaluate-rows.js";
import type { Rows, TaskContext } from "./rows.js";
import {
  cellsAt,
  decodeValue,
  type Emission,
  encodeValue,
  type OperatorSetting,
  readValue,
  rowsOfCells,
  type StatefulOperator,
} from "./stateful.js";

const inverted = (bytes: Uint8Array) => Buffer.from(bytes.map((byte) => ~byte));

/** Bytes that sort as the values do in Spark, none of which begins another. */
function ascendingBytes(cell: NonNullable<Cell>): Buffer {
  if (typeof cell === "bigint") return Buffer.from((cell + 2n ** 127n).toString(16).padStart(32, "0"), "hex");
  if (cell instanceof Uint8Array)
    return Buffer.from([...cell].flatMap((byte) => (byte === 0 ? [0, 1] : byte)).concat(0, 0));
  const bytes = Buffer.alloc(8);
  const value = Number(cell);
  if (Number.isNaN(value)) return bytes.fill(0xff);
  bytes.writeDoubleBE(value === 0 ? 0 : value);
  if (value < 0) return inverted(bytes);
  bytes[0]! |= 0x80;
  return bytes;
}

function sortKeyOf(cell: Cell, { descending, nullsFirst }: SortOrder): string {
  if (cell === null) return nullsFirst ? "\x00" : "\x02";
  const bytes = ascendingBytes(cell);
  return `\x01${(descending ? inverted(bytes) : bytes).toString("latin1")}`;
}

/** Sorts by putting rows into the state under ordered keys, so that their number is not bounded by memory. */
export class Sort implements StatefulOperator {
  constructor(
    private readonly node: SortNode,
    private readonly setting: OperatorSetting,
  ) {}

  take(input: Rows, _: number, task: TaskContext, state: StateStore): Emission[] {
    const { orders } = this.node;
    const values = orders.map((order) => order.value);
    const { rows, columns } = evaluateAll(values, input, task, this.setting.functions);
    const waiting = new Keyspace(state, this.setting.layout.id);
    const stored = waiting.get(OWN_ENTRY);
    const before = stored ? (decodeValue(stored)[0] as number) : 0;
    for (let row = 0; row < rows.table.length; row++) {
      const key = orders.map((order, index) => sortKeyOf(cellAt(columns[index]!, row), order)).join("");
      waiting.set(keyHead(0, 0) + key + ordinalSuffix(before + row), encodeValue(cellsAt(rows.table.columns, row)));
    }
    waiting.set(OWN_ENTRY, encodeValue([before + rows.table.length]));
    return [];
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    const waiting = new Keyspace(state, this.setting.layout.id);
    if (!waiting.get(OWN_ENTRY) || !(task.isFinal || this.setting.outputMode === "complete")) return;
    waiting.set(OWN_ENTRY, null);
    for await (const page of waiting.drain([ALL_KEYS])) {
      yield rowsOfCells(
        this.node.schema,
        page.map(({ value }) => readValue(value)),
      );
    }
  }

  isDue(): boolean {
    return false;
  }
}
