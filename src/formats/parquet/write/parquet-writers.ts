import type { RowFailure, Table } from "../../../columns/column.js";

export const PARQUET_COMPRESSIONS = {
  "parquet-wasm": ["snappy", "zstd", "gzip", "lz4", "brotli", "none"],
  "parquetjs-lite": ["snappy", "gzip", "none"],
} as const;

export type ParquetWriterName = keyof typeof PARQUET_COMPRESSIONS;
export type ParquetCompression = (typeof PARQUET_COMPRESSIONS)[ParquetWriterName][number];

export interface ParquetWriter {
  /** The rows that `write` must not be given. */
  refusals(table: Table): RowFailure[];
  /** A whole file, in a buffer of its own. */
  write(table: Table): Uint8Array | Promise<Uint8Array>;
}

export async function loadParquetWriter(
  name: ParquetWriterName,
  compression: ParquetCompression,
): Promise<ParquetWriter> {
  if (name === "parquet-wasm") return (await import("./wasm-writer.js")).wasmWriter(compression);
  return (await import("./lite-writer.js")).liteWriter(compression);
}
