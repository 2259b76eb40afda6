import { createRequire } from "node:module";
import { gunzipSync } from "node:zlib";
import type * as Lz4 from "lz4-napi";
import type * as Snappy from "snappy";
import type * as Zstd from "zstd-napi/binding.js";
import { codeOf, messageOf } from "../../common/errors.js";

/** A batch that would fill more than this is refused, so that a small message cannot exhaust memory. */
export const MAX_DECOMPRESSED_BYTES = 64 * 2 ** 20;

/** Assumed for a last block, whose size no header gives. */
const TYPICAL_RATIO = 6;

/** Estimates size the tasks, so no batch may fill more than this many times its own. */
const MAX_UNDERESTIMATE = 16;

interface Codec {
  /** About how many bytes come out, going by headers alone. */
  estimate(bytes: Buffer): number;
  decompress(bytes: Buffer, limitBytes: number): Buffer;
}

/** A fault of this machine and not of the batch, so it must not become a dead letter. */
export class CodecMissing extends Error {}

// Each native library is loaded by the first batch that needs it.
function load(library: string): unknown {
  try {
    return createRequire(import.meta.url)(library);
  } catch (error) {
    throw new CodecMissing(`${library} is needed for this topic, and does not load: ${messageOf(error)}`, {
      cause: error,
    });
  }
}

let snappyLibrary: typeof Snappy | undefined;
let lz4Library: typeof Lz4 | undefined;
let zstdContext: Zstd.DCtx | undefined;

const tooLarge = (limitBytes: number) => new Error(`it decompresses to more than ${limitBytes} bytes`);

function checkSize(sizeBytes: number, limitBytes: number): void {
  if (sizeBytes > limitBytes) throw tooLarge(limitBytes);
}

const sum = (numbers: readonly number[]) => numbers.reduce((total, next) => total + next, 0);

/** Compressors fill every block but the last. */
function estimateFromBlocks(blockSizes: readonly number[], fullBlockBytes: number, bestRatio: number): number {
  const lastAt = (ratio: number) => Math.min(fullBlockBytes, ratio * (blockSizes.at(-1) ?? 0));
  const lastBytes = Math.max(lastAt(TYPICAL_RATIO), Math.ceil(lastAt(bestRatio) / MAX_UNDERESTIMATE));
  return Math.max(0, blockSizes.length - 1) * fullBlockBytes + lastBytes;
}

const none: Codec = { estimate: (bytes) => bytes.length, decompress: (bytes) => bytes };

const gzip: Codec = {
  estimate: (bytes) => bytes.readUInt32LE(bytes.length - 4),
  decompress(bytes, limitBytes) {
    try {
      return gunzipSync(bytes, { maxOutputLength: limitBytes });
    } catch (error) {
      throw codeOf(error) === "ERR_BUFFER_TOO_LARGE" ? tooLarge(limitBytes) : error;
    }
  },
};

const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const XERIAL_HEADER_BYTES = 16;

/** The Java client writes blocks in xerial's framing; librdkafka writes one bare block. */
function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return [bytes];
  const blocks: Buffer[] = [];
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length;) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return blocks;
}

function snappyBlockSize(block: Buffer): number {
  let sizeBytes = 0;
  for (let i = 0; i < 5; i++) {
    const byte = block.readUInt8(i);
    sizeBytes += (byte & 0x7f) * 128 ** i;
    if (byte < 0x80) break;
  }
  return sizeBytes;
}

const snappy: Codec = {
  estimate: (bytes) => sum(snappyBlocks(bytes).map(snappyBlockSize)),
  decompress(bytes, limitBytes) {
    const blocks = snappyBlocks(bytes);
    checkSize(sum(blocks.map(snappyBlockSize)), limitBytes);
    const { uncompressSync } = (snappyLibrary ??= load("snappy") as typeof Snappy);
    const parts = blocks.map((block) => uncompressSync(block, { asBuffer: true }) as Buffer);
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
  },
};

const LZ4_FLAGS = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };
const LZ4_BEST_RATIO = 255;

function lz4Blocks(bytes: Buffer): { blockSizes: number[]; fullBlockBytes: number } {
  const flags = bytes.readUInt8(4);
  const optional = (flag: number, sizeBytes: number) => (flags & flag ? sizeBytes : 0);
  const blockSizes: number[] = [];
  let at = 7 + optional(LZ4_FLAGS.contentSize, 8) + optional(LZ4_FLAGS.dictionary, 4);
  while (bytes.readUInt32LE(at) !== 0) {
    const sizeBytes = bytes.readUInt32LE(at) & 0x7fffffff;
    blockSizes.push(sizeBytes);
    at += 4 + sizeBytes + optional(LZ4_FLAGS.blockChecksums, 4);
  }
  if (at + 4 + optional(LZ4_FLAGS.contentChecksum, 4) !== bytes.length) throw new Error("it is not one LZ4 frame");
  return { blockSizes, fullBlockBytes: 2 ** (8 + 2 * ((bytes.readUInt8(5) >> 4) & 7)) };
}

const lz4: Codec = {
  estimate(bytes) {
    const { blockSizes, fullBlockBytes } = lz4Blocks(bytes);
    return estimateFromBlocks(blockSizes, fullBlockBytes, LZ4_BEST_RATIO);
  },
  decompress(bytes, limitBytes) {
    // The library takes no limit, so the most that the blocks could hold is checked first.
    const { blockSizes, fullBlockBytes } = lz4Blocks(bytes);
    checkSize(sum(blockSizes.map((size) => Math.min(fullBlockBytes, size * LZ4_BEST_RATIO))), limitBytes);
    return (lz4Library ??= load("lz4-napi") as typeof Lz4).decompressFrameSync(bytes);
  },
};

const ZSTD_BLOCK_BYTES = 128 * 1024;
const ZSTD_RUN_LENGTH_BLOCK = 1;

function zstdBlockSizes(bytes: Buffer): number[] {
  const descriptor = bytes.readUInt8(4);
  const singleSegment = (descriptor >> 5) & 1;
  const contentSizeBytes = [singleSegment, 2, 4, 8][descriptor >> 6]!;
  const dictionaryIdBytes = [0, 1, 2, 4][descriptor & 3]!;
  const blockSizes: number[] = [];
  let at = 6 - singleSegment + dictionaryIdBytes + contentSizeBytes;
  for (let isLast = false; !isLast;) {
    const header = bytes.readUIntLE(at, 3);
    const sizeBytes = ((header >> 1) & 3) === ZSTD_RUN_LENGTH_BLOCK ? 1 : header >> 3;
    // A streaming compressor ends with an empty block.
    if (sizeBytes > 0) blockSizes.push(sizeBytes);
    at += 3 + sizeBytes;
    isLast = (header & 1) === 1;
  }
  return blockSizes;
}

const zstd: Codec = {
  estimate: (bytes) => estimateFromBlocks(zstdBlockSizes(bytes), ZSTD_BLOCK_BYTES, ZSTD_BLOCK_BYTES),
  decompress(bytes, limitBytes) {
    const context = zstdContext ?? new (load("zstd-napi/binding.js") as typeof Zstd).DCtx();
    // A context that fails in the middle of a frame is not used again.
    zstdContext = undefined;
    let output = Buffer.allocUnsafe(Math.min(limitBytes + 1, Math.ceil(1.25 * zstd.estimate(bytes)) + 1024));
    for (let read = 0, written = 0; ;) {
      const [pending, produced, consumed] = context.decompressStream(output.subarray(written), bytes.subarray(read));
      read += consumed;
      written += produced;
      checkSize(written, limitBytes);
      if (read === bytes.length && pending === 0) {
        zstdContext = context;
        return output.subarray(0, written);
      }
      if (written === output.length) output = Buffer.concat([output], Math.min(limitBytes + 1, 2 * written));
      else if (read === bytes.length) throw new Error("its zstd frame is cut short");
    }
  },
};

/** By the number that a batch's attributes give. */
const CODECS = [none, gzip, snappy, lz4, zstd];

export function decompress(codec: number, bytes: Buffer, limitBytes = MAX_DECOMPRESSED_BYTES): Buffer {
  if (codec >= CODECS.length) throw new Error(`it uses the unknown compression codec ${codec}`);
  const weighedBytes = MAX_UNDERESTIMATE * estimateDecompressedBytes(codec, bytes);
  return CODECS[codec]!.decompress(bytes, Math.min(limitBytes, weighedBytes));
}

/** Costs no decompression. Damaged bytes count as their own size: it is for `decompress` to report them. */
export function estimateDecompressedBytes(codec: number, bytes: Buffer): number {
  try {
    return Math.max(bytes.length, Math.min(CODECS[codec]?.estimate(bytes) ?? 0, MAX_DECOMPRESSED_BYTES));
  } catch {
    return bytes.length;
  }
}
