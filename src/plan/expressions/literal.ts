import type { Cell } from "../../columns/column.js";
import type { DataType } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import type { Literal } from "../expression.js";

function encode(type: DataType, cell: NonNullable<Cell>): string {
  if (Array.isArray(cell)) throw new Error("A literal of a nested type can only be null.");
  if (cell instanceof Uint8Array) return asBuffer(cell).toString(type.kind === "string" ? "utf8" : "hex");
  return Object.is(cell, -0) ? "-0" : String(cell);
}

export function literalOf(type: DataType, cell: Cell): Literal {
  return { kind: "literal", type, value: cell === null ? null : encode(type, cell) };
}

export function cellOfLiteral({ type, value }: Literal): Cell {
  if (value === null) return null;
  switch (type.kind) {
    case "string":
      return Buffer.from(value);
    case "binary":
      return Buffer.from(value, "hex");
    case "boolean":
      return value === "true";
    case "bigint":
    case "decimal":
    case "timestamp":
      return BigInt(value);
    default:
      return Number(value);
  }
}
