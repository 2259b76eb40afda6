import { bitAt, type Column } from "../../columns/column.js";

/** Some rows of a table: one bit a row, as in a column's validity, or null for all of them. Never changed once made. */
export type RowSet = Uint8Array | null;

export function noRows(length: number): Uint8Array {
  return new Uint8Array((length + 7) >> 3);
}

export function hasRow(rows: RowSet, row: number): boolean {
  return rows === null || bitAt(rows, row);
}

export function addRow(rows: Uint8Array, row: number): void {
  rows[row >> 3]! |= 1 << (row & 7);
}

export function intersect(left: RowSet, right: RowSet): RowSet {
  if (left === null || right === null || left === right) return left ?? right;
  const both = new Uint8Array(Math.min(left.length, right.length));
  for (let i = 0; i < both.length; i++) both[i] = left[i]! & right[i]!;
  return both;
}

export function union(left: RowSet, right: RowSet): RowSet {
  if (left === null || right === null) return null;
  const either = new Uint8Array(Math.min(left.length, right.length));
  for (let i = 0; i < either.length; i++) either[i] = left[i]! | right[i]!;
  return either;
}

export function complement(rows: RowSet, length: number): Uint8Array {
  const others = noRows(length);
  if (rows !== null) for (let i = 0; i < others.length; i++) others[i] = ~rows[i]!;
  return others;
}

/**
 * A constant is not repeated for every row: while an expression is evaluated, a column of one row stands for all of
 * them. So a column is read at `row * stepOf(column)`.
 */
export function stepOf(column: Column): 0 | 1 {
  return column.length === 1 ? 0 : 1;
}

function rowsOfBits(column: Column, bits: RowSet, length: number): RowSet {
  if (column.length !== 1) return bits;
  return hasRow(bits, 0) ? null : noRows(length);
}

export function validRows(column: Column, length: number): RowSet {
  return rowsOfBits(column, column.validity, length);
}

/** The rows where a boolean column has this value. A null is neither. */
export function rowsEqualTo(value: boolean, column: Column, length: number): RowSet {
  if (column.layout !== "bits") throw new Error("A condition must be a boolean.");
  const set = rowsOfBits(column, column.values, length);
  return intersect(validRows(column, length), value ? set : complement(set, length));
}

export function booleanColumn(trueRows: RowSet, validity: RowSet, length: number): Column {
  const values = trueRows ?? noRows(length).fill(0xff);
  return { layout: "bits", type: { kind: "boolean" }, length, validity, values };
}
