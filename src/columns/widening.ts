import type { Cell } from "./column.js";
import { type DataType, itemType, typeName } from "./types.js";

/** Whether a value stored under one type can be read under another. Keys must also stay equal to themselves. */
export function canWiden(from: DataType, to: DataType, isKey: boolean): boolean {
  if (from.kind === "decimal" && to.kind === "decimal")
    return from.scale === to.scale && from.precision <= to.precision;
  if (from.kind === "int" && (to.kind === "bigint" || to.kind === "double")) return true;
  if (from.kind === "bigint" && to.kind === "double") return !isKey;
  return typeName(from) === typeName(to);
}

function mapNested(cells: Cell[], type: DataType, convert: (cell: Cell, type: DataType) => Cell): Cell[] {
  if (type.kind === "struct") return type.fields.map((field, index) => convert(cells[index]!, field.type));
  return type.kind === "array" || type.kind === "map" ? cells.map((item) => convert(item, itemType(type))) : cells;
}

/** A cell that was stored under a narrower type, or as a key, as a column of this type holds it. */
export function widenCell(cell: Cell, type: DataType): Cell {
  if (Array.isArray(cell)) return mapNested(cell, type, widenCell);
  if (typeof cell === "bigint") return type.kind === "double" ? Number(cell) : cell;
  const isWide = type.kind === "bigint" || type.kind === "decimal" || type.kind === "timestamp";
  return typeof cell === "number" && isWide ? BigInt(cell) : cell;
}

/** The one form of values that are equal as keys, whatever their width. Zero and minus zero are one, as in Spark. */
export function keyCell(cell: Cell): Cell {
  if (Array.isArray(cell)) return cell.map(keyCell);
  if (typeof cell === "bigint") return BigInt.asIntN(32, cell) === cell ? Number(cell) : cell;
  return cell === 0 ? 0 : cell;
}
