import { BytesBuilder, type ColumnBuilder } from "../../columns/builder.js";
import { cellAt, type Column, isValid } from "../../columns/column.js";

/** Appends a column's value, or its null. */
export function appendRow(builder: ColumnBuilder, column: Column, row: number): void {
  if (column.layout === "bytes" && builder instanceof BytesBuilder && isValid(column, row)) {
    builder.appendRange(column.data, column.offsets[row]!, column.offsets[row + 1]!);
  } else {
    builder.append(cellAt(column, row));
  }
}
