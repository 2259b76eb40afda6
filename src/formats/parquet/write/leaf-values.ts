import type { DecimalType, SimpleType } from "../../../columns/types.js";
import type { LeafColumn } from "./leaves.js";
import { type PhysicalType, physicalTypeOf } from "./physical-type.js";
import { scratch } from "./scratch.js";

/** Loops take whole words, so they may read or write this far past a value's end. */
export const SLACK_BYTES = 8;

/**
 * Values of any type as spans of bytes, so that one dictionary serves all and leaving values out copies none.
 * Numbers are little-endian, and their spans are in rising order. A boolean is a byte.
 */
export interface Values {
  readonly type: PhysicalType;
  readonly view: DataView;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

const FALSE_AND_TRUE = new DataView(Uint8Array.of(0, 1, ...new Uint8Array(SLACK_BYTES)).buffer);
const DECIMAL_BYTES = 16;

function viewWithSlack({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView {
  const sizeBytes = byteLength + SLACK_BYTES;
  if (byteOffset + sizeBytes <= buffer.byteLength) return new DataView(buffer, byteOffset, sizeBytes);
  const copy = scratch.bytes(sizeBytes);
  copy.set(new Uint8Array(buffer, byteOffset, byteLength));
  return new DataView(copy.buffer, copy.byteOffset, sizeBytes);
}

function evenlySpaced(count: number, first: number, step: number): Int32Array {
  const positions = scratch.int32s(count);
  for (let i = 0; i < count; i++) positions[i] = first + i * step;
  return positions;
}

function spreadBits(bits: Uint8Array, count: number, added: number): Int32Array {
  const spread = scratch.int32s(count);
  for (let i = 0; i < count; i++) spread[i] = ((bits[i >> 3]! >> (i & 7)) & 1) + added;
  return spread;
}

/** Every row, with whatever lies under the nulls. */
export function valuesOf(column: LeafColumn): Values {
  const type = physicalTypeOf(column.type as SimpleType | DecimalType);
  const { length } = column;
  if (column.layout === "bytes") {
    const { data, offsets } = column;
    return {
      type,
      view: viewWithSlack(data),
      starts: offsets.subarray(0, length),
      ends: offsets.subarray(1, length + 1),
    };
  }
  if (column.layout === "bits") {
    const bits = column.values;
    return { type, view: FALSE_AND_TRUE, starts: spreadBits(bits, length, 0), ends: spreadBits(bits, length, 1) };
  }
  // The low bytes of a small decimal are the same number in a narrower type.
  const stepBytes = column.layout === "int128" ? DECIMAL_BYTES : type.widthBytes;
  const spanBytes = type.kind === "fixedByteArray" ? DECIMAL_BYTES : type.widthBytes;
  const view = viewWithSlack(column.values);
  const edges = evenlySpaced(length + 1, 0, stepBytes);
  const ends = spanBytes === stepBytes ? edges.subarray(1) : evenlySpaced(length, spanBytes, stepBytes);
  return { type, view, starts: edges.subarray(0, length), ends };
}

export function pickValues({ type, view, starts, ends }: Values, chosen: Int32Array): Values {
  const pickedStarts = scratch.int32s(chosen.length);
  const pickedEnds = scratch.int32s(chosen.length);
  for (let i = 0; i < chosen.length; i++) {
    pickedStarts[i] = starts[chosen[i]!]!;
    pickedEnds[i] = ends[chosen[i]!]!;
  }
  return { type, view, starts: pickedStarts, ends: pickedEnds };
}

export function sliceValues({ type, view, starts, ends }: Values, start: number, end: number): Values {
  return { type, view, starts: starts.subarray(start, end), ends: ends.subarray(start, end) };
}
