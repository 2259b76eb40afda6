import { gzipSync } from "node:zlib";
import { crc32c } from "@node-rs/crc32";
import Encoder from "kafkajs/src/protocol/encoder.js";
import encodeRecord from "kafkajs/src/protocol/recordBatch/record/v0/index.js";
import { compressFrameSync } from "lz4-napi";
import { compressSync } from "snappy";
import { compress } from "zstd-napi";

/** By codec number. */
export const COMPRESSORS = [(bytes) => bytes, gzipSync, compressSync, compressFrameSync, compress];

/** A synthetic record batch. kafkajs encodes the records, which are `{ offset, key, value, headers, timeMs }`. */
export function batchOf({
  records,
  baseOffset = records[0].offset,
  lastOffset = records.at(-1).offset,
  codec = 0,
  producerId = -1,
  isControl = false,
  baseTimeMs = 0,
  leaderEpoch = 0,
  damage = (body) => body,
}) {
  const encoded = records.map(({ offset, timeMs = baseTimeMs, key = null, value = null, headers }) => {
    const deltas = { offsetDelta: offset - baseOffset, timestampDelta: timeMs - baseTimeMs };
    return encodeRecord({ ...deltas, key, value, headers }).buffer;
  });
  const checked = new Encoder()
    .writeInt16(codec | (producerId >= 0 ? 0x10 : 0) | (isControl ? 0x20 : 0))
    .writeInt32(lastOffset - baseOffset)
    .writeInt64(baseTimeMs)
    .writeInt64(baseTimeMs)
    .writeInt64(producerId)
    .writeInt16(0)
    .writeInt32(0)
    .writeInt32(records.length)
    .writeBuffer(damage(COMPRESSORS[codec](Buffer.concat(encoded)))).buffer;
  return new Encoder()
    .writeInt64(baseOffset)
    .writeInt32(checked.length + 9)
    .writeInt32(leaderEpoch)
    .writeInt8(2)
    .writeUInt32(crc32c(checked))
    .writeBuffer(checked).buffer;
}

export function markerOf(offset, producerId, isCommit) {
  const key = Buffer.from([0, 0, 0, Number(isCommit)]);
  return batchOf({ records: [{ offset, key, value: Buffer.alloc(6) }], producerId, isControl: true });
}
