import * as wasm from "parquet-wasm/node";
import { toArrowStream } from "../../arrow/arrow-ipc.js";
import type { ParquetCompression, ParquetWriter } from "./parquet-writers.js";

const CODECS: Record<ParquetCompression, wasm.Compression> = {
  snappy: wasm.Compression.SNAPPY,
  zstd: wasm.Compression.ZSTD,
  gzip: wasm.Compression.GZIP,
  // The format has deprecated its other LZ4, on whose framing readers disagree.
  lz4: wasm.Compression.LZ4_RAW,
  brotli: wasm.Compression.BROTLI,
  none: wasm.Compression.UNCOMPRESSED,
};

// In a row group of some thousands of rows, a column with a larger dictionary hardly repeats itself. Giving up early
// saves a fifth of the time on taxi trips, and the file is no larger.
const DICTIONARY_LIMIT_BYTES = 32 * 1024;

/** Each call here consumes the wasm objects that it is given, even if it fails, so none is left to free. */
export function wasmWriter(compression: ParquetCompression): ParquetWriter {
  return {
    refusals: () => [],
    write(table) {
      const rows = wasm.Table.fromIPCStream(toArrowStream(table));
      const properties = new wasm.WriterPropertiesBuilder()
        .setCompression(CODECS[compression])
        .setStatisticsEnabled(wasm.EnabledStatistics.Chunk)
        .setDictionaryPageSizeLimit(DICTIONARY_LIMIT_BYTES)
        .build();
      return wasm.writeParquet(rows, properties);
    },
  };
}
