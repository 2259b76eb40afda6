import { brotliDecompressSync, gunzipSync } from "node:zlib";
import type { CompressionCodec } from "hyparquet";
import { readVarInt } from "hyparquet/src/thrift.js";
import type { DCtx } from "zstd-napi/binding.js";

export type Decompress = (compressed: Buffer, sizeBytes: number) => Uint8Array;

let zstdContext: DCtx | undefined;

async function lz4Block(): Promise<Decompress> {
  const { uncompressSync } = await import("lz4-napi");
  return (block, sizeBytes) => {
    // The library expects the size in front of the block.
    const size = Buffer.alloc(4);
    size.writeUInt32LE(sizeBytes);
    return uncompressSync(Buffer.concat([size, block]));
  };
}

/** Hadoop puts each block behind its two sizes. Undefined if the page is not laid out so. */
function hadoopBlocks(page: Buffer, sizeBytes: number): { block: Buffer; sizeBytes: number }[] | undefined {
  const blocks = [];
  let at = 0;
  let totalBytes = 0;
  while (at + 8 <= page.length) {
    const end = at + 8 + page.readUInt32BE(at + 4);
    blocks.push({ block: page.subarray(at + 8, end), sizeBytes: page.readUInt32BE(at) });
    totalBytes += page.readUInt32BE(at);
    at = end;
  }
  return at === page.length && totalBytes === sizeBytes ? blocks : undefined;
}

/** Undefined for a codec that cannot be read. */
export async function loadCodec(codec: CompressionCodec): Promise<Decompress | undefined> {
  switch (codec) {
    case "UNCOMPRESSED":
      return (page) => page;
    case "SNAPPY": {
      const { uncompressSync } = await import("snappy");
      return (page, sizeBytes) => {
        // The library takes as much memory as the block says that it needs.
        const claimedBytes = readVarInt({ view: new DataView(page.buffer, page.byteOffset, page.length), offset: 0 });
        if (claimedBytes !== sizeBytes) throw new Error(`it unpacks to ${claimedBytes >>> 0} bytes, not ${sizeBytes}`);
        return uncompressSync(page) as Buffer;
      };
    }
    case "GZIP":
      return (page, sizeBytes) => gunzipSync(page, { maxOutputLength: sizeBytes });
    case "BROTLI":
      return (page, sizeBytes) => brotliDecompressSync(page, { maxOutputLength: sizeBytes });
    case "ZSTD": {
      const { default: zstd } = await import("zstd-napi/binding.js");
      const context = (zstdContext ??= new zstd.DCtx());
      return (page, sizeBytes) => {
        const output = Buffer.allocUnsafe(sizeBytes);
        return output.subarray(0, context.decompress(output, page));
      };
    }
    case "LZ4_RAW":
      return lz4Block();
    case "LZ4": {
      // Writers disagree on what this codec means, so both layouts are read.
      const decompress = await lz4Block();
      return (page, sizeBytes) => {
        const blocks = hadoopBlocks(page, sizeBytes) ?? [{ block: page, sizeBytes }];
        return Buffer.concat(blocks.map((part) => decompress(part.block, part.sizeBytes)));
      };
    }
    default:
      return undefined;
  }
}
