import type { Column } from "./column.js";

const VALUE_BYTES = 8;

/** About how much memory the rows from `start` up to `end` fill. */
export function weightBytesOf(columns: readonly Column[], start: number, end: number): number {
  let weightBytes = VALUE_BYTES * columns.length * (end - start);
  for (const column of columns) {
    if (column.layout === "struct") weightBytes += weightBytesOf(column.children, start, end);
    if (column.layout !== "bytes" && column.layout !== "list") continue;
    const [first, last] = [column.offsets[start]!, column.offsets[end]!];
    weightBytes += column.layout === "list" ? weightBytesOf([column.items], first, last) : last - first;
  }
  return weightBytes;
}
