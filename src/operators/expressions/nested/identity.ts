import { type Cell, cellAt, type Column } from "../../../columns/column.js";
import { asBuffer } from "../../../common/bytes.js";
import type { Problem } from "../kernel.js";

function identityText(cell: Cell): string {
  if (cell instanceof Uint8Array) return `x${asBuffer(cell).toString("hex")}`;
  return Array.isArray(cell) ? `[${cell.map(identityText).join()}]` : String(cell);
}

/** What stands for a value in a Set. As in Spark, NaN is NaN, and zero has no sign. */
export function identityAt(column: Column, index: number): unknown {
  const cell = cellAt(column, index);
  if (cell instanceof Uint8Array) return asBuffer(cell).toString("latin1");
  return Array.isArray(cell) ? identityText(cell) : cell;
}

/** Why `keys[start, end)` cannot be the keys of one map. */
export function keyProblem(keys: Column, start: number, end: number): Problem | undefined {
  const seen = new Set<unknown>();
  for (let index = start; index < end; index++) seen.add(identityAt(keys, index));
  if (seen.has(null)) return "a map's key cannot be null";
  return seen.size < end - start ? "a map cannot have a key twice" : undefined;
}
