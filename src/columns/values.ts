import { inspect } from "node:util";
import { asBuffer } from "../common/bytes.js";
import { tableOfCells } from "./builder.js";
import { type Cell, cellAt, type Table } from "./column.js";
import {
  FIRST_DAY,
  fitsInt64,
  floorDivide,
  formatDate,
  formatDecimal,
  LAST_DAY,
  MS_PER_DAY,
  parseDecimal,
} from "./scalars.js";
import { type ArrayType, type DataType, type MapType, type Schema, type StructType, typeName } from "./types.js";

interface SimpleValues {
  string: string;
  binary: Uint8Array;
  boolean: boolean;
  int: number;
  bigint: bigint;
  double: number;
  /** Exact digits, such as "12.50". */
  decimal: string;
  /** "2016-01-31" */
  date: string;
  timestamp: Date;
}

/** What a user's function sees for a column of this type. */
export type ValueOf<Type> = DataType extends Type
  ? unknown
  : Type extends StructType<infer Fields>
    ? RowOf<Fields>
    : Type extends ArrayType<infer Element>
      ? (ValueOf<Element> | null)[]
      : Type extends MapType<infer Key, infer Value>
        ? Map<ValueOf<Key>, ValueOf<Value> | null>
        : Type extends { kind: infer Kind extends keyof SimpleValues }
          ? SimpleValues[Kind]
          : never;

export type RowOf<Fields> = { -readonly [Name in keyof Fields]: ValueOf<Fields[Name]> | null };

export type Row = Record<string, unknown>;

// A Date holds milliseconds. The rest is kept beside it, so that a timestamp passed through a function stays exact.
const extraMicros = new WeakMap<Date, bigint>();

function dateOf(micros: bigint): Date {
  const ms = floorDivide(micros, 1000n);
  const date = new Date(Number(ms));
  if (micros !== ms * 1000n) extraMicros.set(date, micros - ms * 1000n);
  return date;
}

export function valueOfCell(type: DataType, cell: Cell): unknown {
  if (cell === null) return null;
  switch (type.kind) {
    case "string":
      return asBuffer(cell as Uint8Array).toString();
    case "binary":
      return Buffer.from(cell as Uint8Array);
    case "decimal":
      return formatDecimal(cell as bigint, type.scale);
    case "date":
      return formatDate(cell as number);
    case "timestamp":
      return dateOf(cell as bigint);
    case "struct":
      return Object.fromEntries(
        type.fields.map((field, i) => [field.name, valueOfCell(field.type, (cell as Cell[])[i]!)]),
      );
    case "array":
      return (cell as Cell[]).map((item) => valueOfCell(type.element, item));
    case "map":
      return new Map(
        (cell as [Cell, Cell][]).map(([key, value]) => [valueOfCell(type.key, key), valueOfCell(type.value, value)]),
      );
    default:
      return cell;
  }
}

export function rowAt(table: Table, index: number): Row {
  return Object.fromEntries(
    table.schema.map((field, i) => [field.name, valueOfCell(field.type, cellAt(table.columns[i]!, index))]),
  );
}

export function rowsOf(table: Table): Row[] {
  return Array.from({ length: table.length }, (_, index) => rowAt(table, index));
}

function dayOf(value: unknown): number | undefined {
  const ms = value instanceof Date ? value.getTime() : typeof value === "string" ? Date.parse(value) : NaN;
  const day = Math.floor(ms / MS_PER_DAY);
  if (!(day >= FIRST_DAY && day <= LAST_DAY)) return undefined;
  return typeof value === "string" && formatDate(day) !== value ? undefined : day;
}

function isPlainRecord(value: unknown): value is Row {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** Undefined where the value does not fit the type. */
function tryCell(type: DataType, value: NonNullable<unknown>, path: string): Cell | undefined {
  switch (type.kind) {
    case "string":
      return typeof value === "string" ? Buffer.from(value) : undefined;
    case "binary":
      return value instanceof Uint8Array ? Buffer.from(value) : undefined;
    case "boolean":
      return typeof value === "boolean" ? value : undefined;
    case "int":
      return typeof value === "number" && (value | 0) === value ? value : undefined;
    case "bigint":
      if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : undefined;
      return typeof value === "bigint" && fitsInt64(value) ? value : undefined;
    case "double":
      return typeof value === "number" ? value : undefined;
    case "decimal": {
      const isNumeric = typeof value === "string" || typeof value === "number" || typeof value === "bigint";
      return isNumeric ? parseDecimal(String(value), type) : undefined;
    }
    case "date":
      return dayOf(value);
    case "timestamp":
      if (!(value instanceof Date) || dayOf(value) === undefined) return undefined;
      return BigInt(value.getTime()) * 1000n + (extraMicros.get(value) ?? 0n);
    case "struct":
      return isPlainRecord(value) ? cellsOfRow(type.fields, value, `${path}.`) : undefined;
    case "array":
      if (!Array.isArray(value)) return undefined;
      return Array.from(value, (item, i) => cellOfValue(type.element, item, `${path}[${i}]`));
    case "map": {
      const entries = value instanceof Map ? [...value] : isPlainRecord(value) ? Object.entries(value) : undefined;
      if (!entries || entries.some(([key]) => key === null || key === undefined)) return undefined;
      return entries.map(([key, item]) => [cellOfValue(type.key, key, path), cellOfValue(type.value, item, path)]);
    }
  }
}

/** Throws a TypeError that names the column where the value does not fit. */
export function cellOfValue(type: DataType, value: unknown, path: string): Cell {
  if (value === null || value === undefined) return null;
  const cell = tryCell(type, value, path);
  if (cell !== undefined) return cell;
  throw new TypeError(`"${path}" is ${typeName(type)}, and cannot hold ${brief(value)}`);
}

function brief(value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 3, breakLength: Infinity });
}

export function cellsOfRow(schema: Schema, row: unknown, pathPrefix = ""): Cell[] {
  if (!isPlainRecord(row)) throw new TypeError(`a row must be an object, not ${brief(row)}`);
  return schema.map(({ name, type }) => {
    // A missing field named "constructor" or "toString" is null, not the method that every object inherits.
    const isInherited = name in Object.prototype && !Object.hasOwn(row, name);
    return cellOfValue(type, isInherited ? null : row[name], pathPrefix + name);
  });
}

export function tableOfRows(schema: Schema, rows: readonly Row[]): Table {
  const cells = rows.map((row) => cellsOfRow(schema, row));
  return tableOfCells(schema, cells);
}
