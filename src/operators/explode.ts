import { builderFor } from "../columns/builder.js";
import {
  cellAt,
  type Column,
  columnNamed,
  isValid,
  type ListColumn,
  type RowFailure,
  type StructColumn,
} from "../columns/column.js";
import { t } from "../columns/t.js";
import { rowsWithout, takeColumn } from "../columns/take.js";
import { weightBytesOf } from "../columns/weight.js";
import type { ExplodeNode } from "../plan/plan-node.js";
import { evaluateAll } from "./evaluate-rows.js";
import { originsAt, reject, type Step, type UserFunctions } from "./rows.js";

const NO_ITEM = -1;

function takeItems(column: Column, items: readonly number[], hasGaps: boolean): Column {
  if (!hasGaps) return takeColumn(column, Int32Array.from(items));
  const builder = builderFor(column.type, items.length);
  for (const item of items) builder.append(item === NO_ITEM ? null : cellAt(column, item));
  return builder.finish();
}

// A row's kept columns are copied for each of its items, so a small record can stand for gigabytes.
const ITEM_BYTES = 32;
const MOST_ROW_MIB = 256;
// Large rows stop first, so that those which filled a task do not fail their ordinary neighbours.
const SMALL_ROW_BYTES = 2 ** 16;
const MOST_TASK_MIB = { small: 1536, large: 1024 };

function oversizedRows(list: ListColumn, kept: readonly Column[]): RowFailure[] {
  const failures: RowFailure[] = [];
  for (let row = 0, taskBytes = 0; row < list.length; row++) {
    const items = isValid(list, row) ? list.offsets[row + 1]! - list.offsets[row]! : 0;
    const rowBytes = items * (ITEM_BYTES + weightBytesOf(kept, row, row + 1));
    const mostMib = rowBytes > SMALL_ROW_BYTES ? MOST_TASK_MIB.large : MOST_TASK_MIB.small;
    if (rowBytes > MOST_ROW_MIB * 2 ** 20) {
      failures.push({ row, reason: `its ${items} exploded rows would be larger than ${MOST_ROW_MIB} MiB` });
    } else if (taskBytes + rowBytes > mostMib * 2 ** 20) {
      failures.push({ row, reason: `the exploded rows of one task would be larger than ${mostMib} MiB` });
    } else {
      taskBytes += rowBytes;
    }
  }
  return failures;
}

export function explodeStep(node: ExplodeNode, functions: UserFunctions): Step {
  return (input, task) => {
    const { rows, columns } = evaluateAll([node.items], input, task, functions);
    const list = columns[0] as ListColumn;
    const keptColumns = node.keep.map((name) => columnNamed(rows.table, name));
    const failures = oversizedRows(list, keptColumns);
    reject(rows, failures, "expression", task);
    const parents: number[] = [];
    const items: number[] = [];
    const positions = builderFor(t.int, list.items.length);
    for (const row of rowsWithout(list.length, failures)) {
      const start = list.offsets[row]!;
      const end = isValid(list, row) ? list.offsets[row + 1]! : start;
      for (let item = start; item < end; item++) {
        parents.push(row);
        items.push(item);
        positions.append(item - start);
      }
      if (start < end || !node.isOuter) continue;
      parents.push(row);
      items.push(NO_ITEM);
      positions.appendNull();
    }

    const parentRows = Int32Array.from(parents);
    const kept = keptColumns.map((column) => takeColumn(column, parentRows));
    const values = list.type.kind === "map" ? (list.items as StructColumn).children : [list.items];
    const generated = values.map((column) => takeItems(column, items, items.includes(NO_ITEM)));
    const table = { schema: node.schema, length: parents.length, columns: [...kept, positions.finish(), ...generated] };
    return { table, origins: originsAt(rows, parentRows) };
  };
}
