import type { DataReader } from "hyparquet";
import { readVarInt } from "hyparquet/src/thrift.js";

/*
 * Parquet's mix of repeated and bit-packed runs. hyparquet's decoder steps through every value that a run claims, even
 * past the end of the output, so that five bytes could cost it many seconds.
 */

type Output = Uint8Array | Uint32Array;

function unpackBits(reader: DataReader, bitWidth: number, output: Output, start: number, end: number): void {
  const { view } = reader;
  let { offset } = reader;
  let byte = 0;
  let bitsLeft = 0;
  for (let i = start; i < end; i++) {
    let value = byte;
    let bits = bitsLeft;
    if (bits >= bitWidth) {
      byte >>= bitWidth;
    } else {
      for (; bits < bitWidth; bits += 8) {
        byte = view.getUint8(offset++);
        value |= byte << bits;
      }
      byte >>= 8 - (bits - bitWidth);
    }
    bitsLeft = bits - bitWidth;
    output[i] = value & (-1 >>> (32 - bitWidth));
  }
  reader.offset = offset;
}

/** Fills the output with values of 1 to 32 bits. Without `sizeBytes`, the size stands in front of the runs. */
export function readHybridRuns(reader: DataReader, bitWidth: number, output: Output, sizeBytes?: number): void {
  const endOffset = reader.offset + (sizeBytes ?? 4 + reader.view.getUint32(reader.offset, true));
  if (sizeBytes === undefined) reader.offset += 4;
  for (let filled = 0; filled < output.length;) {
    const header = readVarInt(reader);
    const isPacked = (header & 1) === 1;
    const runEnd = Math.min(output.length, filled + (header >>> 1) * (isPacked ? 8 : 1));
    if (isPacked) {
      unpackBits(reader, bitWidth, output, filled, runEnd);
    } else {
      let value = 0;
      for (let bits = 0; bits < bitWidth; bits += 8) value |= reader.view.getUint8(reader.offset++) << bits;
      output.fill(value, filled, runEnd);
    }
    filled = runEnd;
  }
  reader.offset = endOffset;
}
