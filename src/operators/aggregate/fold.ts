import { encodeCells } from "../../columns/cell-codec.js";
import { type Cell, cellAt, type Column, columnNamed, type RowFailure, type Table } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { type AggregateNode, windowOf } from "../../plan/plan-node.js";
import type { Key } from "../../state/changes.js";
import { stateKey } from "../../state/state-key.js";
import { millisecondsOf, timeText } from "../event-time.js";
import { evaluate } from "../expressions/evaluate.js";
import { dropFailures, reject, type Rows, type TaskContext, withoutFailures } from "../rows.js";
import { accumulatorFor } from "./accumulators.js";
import { groupRows } from "./grouping.js";

/** One task's rows folded by group, ready to merge into the state. */
export interface Folded {
  readonly keys: readonly Key[];
  /** For each call, an accumulator for each key. */
  readonly accumulators: readonly (readonly Cell[])[];
}

function windowEnds(table: Table, window: { column: string; sizeMs: number }): Float64Array {
  return millisecondsOf(table, window.column).map((timeMs) => (Math.floor(timeMs / window.sizeMs) + 1) * window.sizeMs);
}

function dropRowsWithoutWindow(rows: Rows, window: { column: string; sizeMs: number }, task: TaskContext): Rows {
  const closedThroughMs = task.closedThroughMs ?? -Infinity;
  const timeless: RowFailure[] = [];
  const late: RowFailure[] = [];
  windowEnds(rows.table, window).forEach((endMs, row) => {
    if (Number.isNaN(endMs)) {
      timeless.push({ row, reason: `"${window.column}" is null, so the row is in no window` });
    } else if (endMs <= closedThroughMs) {
      const reason = `its window ended at ${timeText(endMs)}, and the watermark was ${timeText(closedThroughMs)}`;
      late.push({ row, reason });
    }
  });
  reject(rows, timeless, "event-time", task);
  reject(rows, late, "late", task);
  return withoutFailures(rows, [...timeless, ...late]);
}

/** The half of an aggregate that needs no state, and so can run on a worker thread. */
export function compileFold(node: AggregateNode): (rows: Rows, task: TaskContext) => Folded {
  const window = windowOf(node);
  const accumulators = node.calls.map(accumulatorFor);
  const evaluateArguments = (table: Table) => node.calls.map((call) => call.argument && evaluate(call.argument, table));

  return (input, task) => {
    let rows = window ? dropRowsWithoutWindow(input, window, task) : input;
    let callArguments = evaluateArguments(rows.table);
    const failures = callArguments.flatMap((argument) => argument?.failures ?? []);
    if (failures.length > 0) {
      rows = dropFailures(rows, failures, "expression", task);
      callArguments = evaluateArguments(rows.table);
    }

    const { table } = rows;
    const columns = node.keys.filter((key) => key.kind === "column").map((key) => columnNamed(table, key.column));
    const ends = window ? windowEnds(table, window) : new Float64Array(table.length);
    const endColumn: Column = { layout: "float64", type: t.double, length: table.length, validity: null, values: ends };
    const grouping = groupRows([endColumn, ...columns], table.length);

    const keys = grouping.firstRows.map((row) => {
      // Zero and minus zero are one key, as in Spark.
      const cells = columns.map((column) => cellAt(column, row)).map((cell) => (cell === 0 ? 0 : cell));
      return stateKey(node.operatorId, ends[row]!, encodeCells(cells));
    });
    return { keys, accumulators: accumulators.map((each, call) => each.fold(callArguments[call]?.column, grouping)) };
  };
}
