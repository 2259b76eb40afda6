import { type Cell, type Column, columnNamed } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { takeColumn } from "../../columns/take.js";
import { type ByteList, itemAt } from "../../common/byte-range.js";
import { ByteWriter } from "../../common/byte-writer.js";
import { closingKeyOf } from "../../plan/lineage.js";
import type { OutputMode } from "../../plan/output-mode.js";
import type { AggregateNode } from "../../plan/plan-node.js";
import { writeLocalKey } from "../../state/keys.js";
import { evaluateAll } from "../evaluate-rows.js";
import { Watermarks } from "../event-time.js";
import type { Rows, TaskContext, UserFunctions } from "../rows.js";
import { ownKeysOf } from "../stateful.js";
import { accumulatorFor } from "./functions/index.js";
import { groupRows } from "./grouping.js";
import { closingTimes, dropRowsWithoutGroup, sessionsOf, slide, type Span } from "./windows.js";

/** One task's rows folded by group, ready to merge into the state. */
export interface Folded {
  /** The local key of each group. */
  readonly keys: ByteList;
  /** For each call, an accumulator for each key. */
  readonly accumulators: readonly (readonly Cell[])[];
  /** For sessions: one for each key, and a key comes once for each of its sessions. */
  readonly spans?: readonly Span[];
}

/** Groups up to `closedMs` are closed, whatever the watermark says. */
export type Fold = (rows: Rows, task: TaskContext, closedMs?: number) => Folded;

/** In complete mode no group ever closes. */
export const closingKeyIn = (node: AggregateNode, outputMode: OutputMode) =>
  outputMode === "complete" ? undefined : closingKeyOf(node);

function localKeysOf(keyColumns: readonly Column[], timesMs: Float64Array, rows: Int32Array): ByteList {
  const ownKeys = ownKeysOf(
    keyColumns.map((column) => takeColumn(column, rows)),
    rows.length,
  );
  const out = new ByteWriter(2 * ownKeys.offsets[rows.length]!);
  const offsets = writeLocalKeys(out, ownKeys, timesMs, rows);
  return { view: out.view, offsets };
}

function writeLocalKeys(out: ByteWriter, ownKeys: ByteList, timesMs: Float64Array, rows: Int32Array): Int32Array {
  const offsets = new Int32Array(rows.length + 1);
  for (let i = 0; i < rows.length; i++) offsets[i + 1] = writeLocalKey(out, timesMs[rows[i]!]!, itemAt(ownKeys, i)).end;
  return offsets;
}

/** The half of an aggregate that needs no state, and so can run on a worker thread. */
export function compileFold(node: AggregateNode, outputMode: OutputMode, functions: UserFunctions): Fold {
  const closingKey = closingKeyIn(node, outputMode);
  const timeKey = node.keys.find((key) => key.kind !== "column") ?? closingKey;
  const watermarks = new Watermarks(node);
  const accumulators = node.calls.map(accumulatorFor);
  const keyNames = node.keys.filter((key) => key.kind === "column").map((key) => key.column);
  const allArguments = node.calls.flatMap((call) => call.args);

  return (input, task, closedMs = -Infinity) => {
    const closedThroughMs = closingKey ? Math.max(watermarks.previousMs(task), closedMs) : -Infinity;
    const timely = timeKey ? dropRowsWithoutGroup(input, timeKey, closedThroughMs, task) : input;
    const { rows, columns: argumentColumns } = evaluateAll(allArguments, timely, task, functions);
    let columns = [...keyNames.map((name) => columnNamed(rows.table, name)), ...argumentColumns];

    let endsMs: Float64Array;
    if (timeKey?.kind === "window" && timeKey.slideMs < timeKey.sizeMs) {
      const slid = slide(rows, timeKey, closedThroughMs);
      columns = columns.map((column) => takeColumn(column, slid.taken));
      endsMs = slid.endsMs;
    } else {
      endsMs =
        timeKey && timeKey.kind !== "session" ? closingTimes(rows, timeKey) : new Float64Array(rows.table.length);
    }

    const { length } = endsMs;
    const keyColumns = columns.splice(0, keyNames.length);
    const endColumn: Column = { layout: "float64", type: t.double, length, validity: null, values: endsMs };
    const byKey = groupRows([endColumn, ...keyColumns], length);
    const sessions = timeKey?.kind === "session" ? sessionsOf(rows, timeKey, byKey) : undefined;
    const grouping = sessions ?? byKey;
    return {
      keys: localKeysOf(keyColumns, endsMs, new Int32Array(grouping.firstRows)),
      accumulators: accumulators.map((each, call) =>
        each.fold(columns.splice(0, node.calls[call]!.args.length), grouping),
      ),
      spans: sessions?.spans,
    };
  };
}
