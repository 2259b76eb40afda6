import { type Column, isValid } from "../../columns/column.js";
import { jsonFormatter } from "../json/json-encoder.js";
import { isScalarColumn, scalarFormatter } from "./scalar-formatter.js";

/** Values as text that `textParser` reads back, except that binary is base64 and nested values are JSON. */
export function textFormatter(column: Column): (row: number) => string | null {
  const format = isScalarColumn(column) ? scalarFormatter(column) : jsonFormatter(column);
  return (row) => (isValid(column, row) ? format(row) : null);
}
