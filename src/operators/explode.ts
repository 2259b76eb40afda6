import { builderFor } from "../columns/builder.js";
import { cellAt, type Column, columnNamed, isValid, type ListColumn, type StructColumn } from "../columns/column.js";
import { t } from "../columns/t.js";
import { takeColumn } from "../columns/take.js";
import type { ExplodeNode } from "../plan/plan-node.js";
import { evaluateAll } from "./evaluate-rows.js";
import { originsAt, type Step, type UserFunctions } from "./rows.js";

const NO_ITEM = -1;

function takeItems(column: Column, items: readonly number[], hasGaps: boolean): Column {
  if (!hasGaps) return takeColumn(column, Int32Array.from(items));
  const builder = builderFor(column.type, items.length);
  for (const item of items) builder.append(item === NO_ITEM ? null : cellAt(column, item));
  return builder.finish();
}

export function explodeStep(node: ExplodeNode, functions: UserFunctions): Step {
  return (input, task) => {
    const { rows, columns } = evaluateAll([node.items], input, task, functions);
    const list = columns[0] as ListColumn;
    const parents: number[] = [];
    const items: number[] = [];
    const positions = builderFor(t.int, list.items.length);
    for (let row = 0; row < list.length; row++) {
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
    const kept = node.keep.map((name) => takeColumn(columnNamed(rows.table, name), parentRows));
    const values = list.type.kind === "map" ? (list.items as StructColumn).children : [list.items];
    const generated = values.map((column) => takeItems(column, items, items.includes(NO_ITEM)));
    const table = { schema: node.schema, length: parents.length, columns: [...kept, positions.finish(), ...generated] };
    return { table, origins: originsAt(rows, parentRows) };
  };
}
