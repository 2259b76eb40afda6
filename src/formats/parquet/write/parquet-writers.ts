import type { RowFailure, Table } from "../../../columns/column.js";
import type { Segment } from "./segment.js";

export const PARQUET_COMPRESSIONS = {
  builtin: ["snappy", "zstd", "gzip", "lz4", "brotli", "none"],
  "parquetjs-lite": ["snappy", "gzip", "none"],
} as const;

export type ParquetWriterName = keyof typeof PARQUET_COMPRESSIONS;
export type ParquetCompression = (typeof PARQUET_COMPRESSIONS)[ParquetWriterName][number];

export interface ParquetWriter {
  /** The rows that `write` must not be given. */
  refusals(table: Table): RowFailure[];
  /** Encodes one row or more. The segment shares no memory with anything else. */
  write(table: Table): Segment | Promise<Segment>;
}

export async function loadParquetWriter(
  name: ParquetWriterName,
  compression: ParquetCompression,
): Promise<ParquetWriter> {
  if (name === "builtin") return (await import("./builtin-writer.js")).builtinWriter(compression);
  return (await import("./lite-writer.js")).liteWriter(compression);
}
