import { bitAt, cellAt, type Column, type ListColumn, type StructColumn } from "../../columns/column.js";
import { formatDate, formatDecimal, formatTimestamp } from "../../columns/scalars.js";
import type { DecimalType } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";

export type ScalarColumn = Exclude<Column, StructColumn | ListColumn>;

export function isScalarColumn(column: Column): column is ScalarColumn {
  return column.layout !== "struct" && column.layout !== "list";
}

/** Plain text for the rows that are not null. */
export function scalarFormatter(column: ScalarColumn): (row: number) => string {
  const { kind } = column.type;
  switch (column.layout) {
    case "bits":
      return (row) => String(bitAt(column.values, row));
    case "int32":
      return kind === "date" ? (row) => formatDate(column.values[row]!) : (row) => String(column.values[row]);
    case "int64":
      return kind === "timestamp" ? (row) => formatTimestamp(column.values[row]!) : (row) => String(column.values[row]);
    case "float64":
      return (row) => (Object.is(column.values[row], -0) ? "-0.0" : String(column.values[row]));
    case "int128":
      return (row) => formatDecimal(cellAt(column, row) as bigint, (column.type as DecimalType).scale);
    case "bytes": {
      const data = asBuffer(column.data);
      const encoding = kind === "binary" ? "base64" : "utf8";
      return (row) => data.toString(encoding, column.offsets[row], column.offsets[row + 1]);
    }
  }
}
