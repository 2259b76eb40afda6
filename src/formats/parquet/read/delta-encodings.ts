import type { DataReader } from "hyparquet";
import { deltaBinaryUnpack } from "hyparquet/src/delta.js";
import { readVarInt } from "hyparquet/src/thrift.js";
import { copyBytes } from "../../../common/bytes.js";
import { MAX_PAGE_BYTES, MAX_PAGE_VALUES } from "./limits.js";

export function readDeltas<Output extends Int32Array | BigInt64Array>(reader: DataReader, output: Output): Output {
  // With a negative size, the library would step backwards for ever.
  const header = { ...reader };
  const blockValues = readVarInt(header);
  const miniblocks = readVarInt(header);
  const isSound = blockValues > 0 && blockValues <= MAX_PAGE_VALUES && miniblocks > 0 && blockValues % miniblocks === 0;
  if (!isSound) throw new Error("its blocks have an impossible size");
  deltaBinaryUnpack(reader, output.length, output);
  return output;
}

/** Value i is `data[offsets[i], offsets[i + 1])`. With `hasPrefixes`, each repeats a start of the one before. */
export function readDeltaByteArrays(reader: DataReader, length: number, hasPrefixes: boolean) {
  const prefixes = hasPrefixes ? readDeltas(reader, new Int32Array(length)) : undefined;
  const suffixes = readDeltas(reader, new Int32Array(length));
  const { buffer, byteOffset, byteLength } = reader.view;
  const stored = new Uint8Array(buffer, byteOffset, byteLength).subarray(reader.offset);
  const offsets = new Uint32Array(length + 1);
  for (let i = 0, previousBytes = 0, storedBytes = 0; i < length; i++) {
    const prefix = prefixes?.[i] ?? 0;
    storedBytes += suffixes[i]!;
    if (prefix < 0 || prefix > previousBytes || suffixes[i]! < 0 || storedBytes > stored.length) {
      throw new Error("a value has an impossible length");
    }
    previousBytes = prefix + suffixes[i]!;
    if (offsets[i]! + previousBytes > MAX_PAGE_BYTES) throw new Error(`it holds more than ${MAX_PAGE_BYTES} bytes`);
    offsets[i + 1] = offsets[i]! + previousBytes;
  }
  if (!prefixes) return { data: stored, offsets };
  const data = new Uint8Array(offsets[length]!);
  for (let i = 0, at = 0; i < length; at += suffixes[i++]!) {
    if (i > 0) data.copyWithin(offsets[i]!, offsets[i - 1]!, offsets[i - 1]! + prefixes[i]!);
    copyBytes(stored, at, at + suffixes[i]!, data, offsets[i]! + prefixes[i]!);
  }
  return { data, offsets };
}
