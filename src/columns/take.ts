import { copyBytes } from "../common/bytes.js";
import { bitAt, type Column, type RowFailure, type Table, wordsOf } from "./column.js";

function takeBits(bits: Uint8Array, rows: Int32Array): Uint8Array {
  const taken = new Uint8Array((rows.length + 7) >> 3);
  for (let i = 0; i < rows.length; i++) if (bitAt(bits, rows[i]!)) taken[i >> 3]! |= 1 << (i & 7);
  return taken;
}

function takeWords(words: Int32Array, wordsPerRow: number, rows: Int32Array): ArrayBuffer {
  const taken = new Int32Array(rows.length * wordsPerRow);
  for (let i = 0, at = 0; i < rows.length; i++) {
    const start = rows[i]! * wordsPerRow;
    for (let word = 0; word < wordsPerRow; word++) taken[at++] = words[start + word]!;
  }
  return taken.buffer;
}

function takeOffsets(offsets: Int32Array, rows: Int32Array): Int32Array {
  const taken = new Int32Array(rows.length + 1);
  for (let i = 0; i < rows.length; i++) taken[i + 1] = taken[i]! + offsets[rows[i]! + 1]! - offsets[rows[i]!]!;
  return taken;
}

/** A new column of the given rows, in the given order. A row may be named more than once. */
export function takeColumn(column: Column, rows: Int32Array): Column {
  const common = { length: rows.length, validity: column.validity && takeBits(column.validity, rows) };
  switch (column.layout) {
    case "int32":
      return { ...column, ...common, values: new Int32Array(takeWords(column.values, 1, rows)) };
    case "int64":
      return { ...column, ...common, values: new BigInt64Array(takeWords(wordsOf(column.values), 2, rows)) };
    case "float64":
      return { ...column, ...common, values: new Float64Array(takeWords(wordsOf(column.values), 2, rows)) };
    case "int128":
      return { ...column, ...common, values: new BigInt64Array(takeWords(wordsOf(column.values), 4, rows)) };
    case "bits":
      return { ...column, ...common, values: takeBits(column.values, rows) };
    case "bytes": {
      const offsets = takeOffsets(column.offsets, rows);
      const data = new Uint8Array(offsets[rows.length]!);
      rows.forEach((row, i) =>
        copyBytes(column.data, column.offsets[row]!, column.offsets[row + 1]!, data, offsets[i]!),
      );
      return { ...column, ...common, offsets, data };
    }
    case "struct":
      return { ...column, ...common, children: column.children.map((child) => takeColumn(child, rows)) };
    case "list": {
      const offsets = takeOffsets(column.offsets, rows);
      const itemRows = new Int32Array(offsets[rows.length]!);
      rows.forEach((row, i) => {
        for (let at = offsets[i]!, item = column.offsets[row]!; at < offsets[i + 1]!; at++) itemRows[at] = item++;
      });
      return { ...column, ...common, offsets, items: takeColumn(column.items, itemRows) };
    }
  }
}

export function takeRows(table: Table, rows: Int32Array): Table {
  return {
    schema: table.schema,
    length: rows.length,
    columns: table.columns.map((column) => takeColumn(column, rows)),
  };
}

export function rowsFrom(first: number, count: number): Int32Array {
  const rows = new Int32Array(count);
  for (let i = 0; i < count; i++) rows[i] = first + i;
  return rows;
}

export function rowsWhere(length: number, keep: (row: number) => boolean): Int32Array {
  const rows = new Int32Array(length);
  let kept = 0;
  for (let row = 0; row < length; row++) if (keep(row)) rows[kept++] = row;
  return rows.subarray(0, kept);
}

export function rowsWithout(length: number, failures: readonly RowFailure[]): Int32Array {
  const failed = new Uint8Array(length);
  for (const { row } of failures) failed[row] = 1;
  return rowsWhere(length, (row) => failed[row] === 0);
}
