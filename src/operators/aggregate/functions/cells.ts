import { encodeCells } from "../../../columns/cell-codec.js";
import { type Cell, cellAt, type Column } from "../../../columns/column.js";
import type { DataType } from "../../../columns/types.js";
import { keyCell } from "../../../columns/widening.js";
import type { Grouping } from "../grouping.js";

/** A copy, since a view would take its whole column along to the main thread. */
export function owned(cell: Cell): Cell {
  if (cell instanceof Uint8Array) return new Uint8Array(cell);
  return Array.isArray(cell) ? cell.map(owned) : cell;
}

/** Unlike a key, an argument may widen from bigint to double, so a bigint that a double holds is written as one. */
function canonical(cell: Cell): Cell {
  if (Array.isArray(cell)) return cell.map(canonical);
  return typeof cell === "bigint" && BigInt(Number(cell)) === cell ? Number(cell) : keyCell(cell);
}

/** Equal values give equal bytes, also after their type has been widened. */
export function identityOf(cells: readonly Cell[]): Buffer {
  return encodeCells(cells.map(canonical));
}

export function doubleOf(value: number | bigint, type: DataType): number {
  return type.kind === "decimal" ? Number(`${value}e-${type.scale}`) : Number(value);
}

/** Spark's order: null is least, NaN is greatest, and strings go by their bytes. Numbers and bigints may be mixed. */
export function compareCells(left: Cell, right: Cell): number {
  if (left === null || right === null) return Number(left !== null) - Number(right !== null);
  if (left instanceof Uint8Array) return Buffer.compare(left, right as Uint8Array);
  if (Array.isArray(left)) return compareLists(left, right as Cell[]);
  if (left < right) return -1;
  if (left > right) return 1;
  return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
}

function compareLists(left: readonly Cell[], right: readonly Cell[]): number {
  for (let i = 0; i < left.length && i < right.length; i++) {
    const order = compareCells(left[i]!, right[i]!);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

/** Each group's values in the order of their rows, without the nulls. They may be views of the column. */
export function valuesByGroup(column: Column, { groups, firstRows }: Grouping): Cell[][] {
  const values = firstRows.map((): Cell[] => []);
  for (let row = 0; row < groups.length; row++) {
    const cell = cellAt(column, row);
    if (cell !== null) values[groups[row]!]!.push(cell);
  }
  return values;
}

/** The first item of each identity, in order. */
export function distinctBy<Item>(items: readonly Item[], identity: (item: Item) => Buffer): Item[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.size < seen.add(identity(item).toString("latin1")).size);
}
