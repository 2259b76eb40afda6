import { createRequire } from "node:module";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import type * as Lz4 from "lz4-napi";
import type * as Snappy from "snappy";
import type * as Zstd from "zstd-napi/binding.js";
import { asBuffer } from "../../../common/bytes.js";
import type { ParquetCompression } from "./parquet-writers.js";
import { scratch } from "./scratch.js";

/** The result does not share the page's memory. */
export type Compress = (page: Uint8Array) => Uint8Array;

const ZSTD_LEVEL = 3;
// The default of 11 is for files that are compressed once and served often, and is a hundred times slower.
const BROTLI_QUALITY = 4;
const LZ4_SIZE_PREFIX_BYTES = 4;

const load = createRequire(import.meta.url);

/** A native library is loaded only by the job that names it. */
export function loadCompressor(compression: ParquetCompression): Compress {
  switch (compression) {
    case "none":
      return (page) => page.slice();
    case "snappy": {
      const { compressSync } = load("snappy") as typeof Snappy;
      // Without the copy, the library's far larger buffer would live until a garbage collection.
      return (page) => compressSync(page, { copyOutputData: true });
    }
    case "gzip":
      return (page) => gzipSync(page);
    case "brotli":
      return (page) => brotliCompressSync(page, { params: { [constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY } });
    case "lz4": {
      const { compressSync } = load("lz4-napi") as typeof Lz4;
      return (page) => compressSync(asBuffer(page)).subarray(LZ4_SIZE_PREFIX_BYTES);
    }
    case "zstd": {
      const zstd = load("zstd-napi/binding.js") as typeof Zstd;
      const context = new zstd.CCtx();
      return (page) => {
        const output = scratch.bytes(zstd.compressBound(page.length));
        return output.slice(0, context.compress(output, page, ZSTD_LEVEL));
      };
    }
  }
}
