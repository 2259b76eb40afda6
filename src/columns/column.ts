import type { DataType, Schema } from "./types.js";

/** Columns have Arrow's layout and are never changed once built. What lies under a null means nothing. */
interface Common {
  readonly type: DataType;
  readonly length: number;
  /** One bit a row, lowest bit first, set where there is a value. Null when every row has one. */
  readonly validity: Uint8Array | null;
}

/** int and date */
export interface Int32Column extends Common {
  readonly layout: "int32";
  readonly values: Int32Array;
}

/** bigint and timestamp */
export interface Int64Column extends Common {
  readonly layout: "int64";
  readonly values: BigInt64Array;
}

/** double */
export interface Float64Column extends Common {
  readonly layout: "float64";
  readonly values: Float64Array;
}

/** decimal, unscaled: two words a row, the low one first */
export interface Int128Column extends Common {
  readonly layout: "int128";
  readonly values: BigInt64Array;
}

/** boolean */
export interface BitsColumn extends Common {
  readonly layout: "bits";
  readonly values: Uint8Array;
}

/** binary, and string (always valid UTF-8). Offsets start at 0, and there is one more than there are rows. */
export interface BytesColumn extends Common {
  readonly layout: "bytes";
  readonly offsets: Int32Array;
  readonly data: Uint8Array;
}

export interface StructColumn extends Common {
  readonly layout: "struct";
  readonly children: readonly Column[];
}

/** array, and map (whose items are structs of key and value) */
export interface ListColumn extends Common {
  readonly layout: "list";
  readonly offsets: Int32Array;
  readonly items: Column;
}

export type Column =
  Int32Column | Int64Column | Float64Column | Int128Column | BitsColumn | BytesColumn | StructColumn | ListColumn;

/** Rows as columns. It is plain data, so it can cross between threads. */
export interface Table {
  readonly schema: Schema;
  readonly length: number;
  readonly columns: readonly Column[];
}

/** A row that could not be handled. It becomes a dead letter. */
export interface RowFailure {
  readonly row: number;
  readonly reason: string;
}

/** One value as its layout holds it: unscaled decimals, UTF-8 bytes, and arrays for structs and lists. */
export type Cell = null | boolean | number | bigint | Uint8Array | Cell[];

export function bitAt(bits: Uint8Array, index: number): boolean {
  return (bits[index >> 3]! & (1 << (index & 7))) !== 0;
}

export function isValid(column: Column, row: number): boolean {
  return column.validity === null || bitAt(column.validity, row);
}

export function cellAt(column: Column, row: number): Cell {
  if (!isValid(column, row)) return null;
  switch (column.layout) {
    case "int32":
    case "int64":
    case "float64":
      return column.values[row]!;
    case "int128":
      return (column.values[2 * row + 1]! << 64n) | BigInt.asUintN(64, column.values[2 * row]!);
    case "bits":
      return bitAt(column.values, row);
    case "bytes":
      return column.data.subarray(column.offsets[row], column.offsets[row + 1]);
    case "struct":
      return column.children.map((child) => cellAt(child, row));
    case "list": {
      const start = column.offsets[row]!;
      return Array.from({ length: column.offsets[row + 1]! - start }, (_, i) => cellAt(column.items, start + i));
    }
  }
}

/** The column of exactly this name. Plans hold names that are resolved already. */
export function columnNamed(table: Table, name: string): Column {
  const column = table.columns[table.schema.findIndex((field) => field.name === name)];
  if (!column) throw new Error(`The table has no column "${name}".`);
  return column;
}

/** The same memory as 32-bit words, low word first: hot loops use it to avoid making BigInts. */
export function wordsOf(values: BigInt64Array | Float64Array): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.length * 2);
}
