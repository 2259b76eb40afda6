import { packBits } from "./hybrid-runs.js";
import { bytesAt, type Values } from "./leaf-values.js";

// Up to this length a loop is faster than making the views for `set`.
const SHORT_COPY_BYTES = 256;

export function plainBoundBytes({ type, starts, ends }: Values): number {
  let sizeBytes = starts.length * type.widthBytes;
  if (type.kind === "byteArray") for (let i = 0; i < starts.length; i++) sizeBytes += ends[i]! - starts[i]!;
  return sizeBytes;
}

function writeByteArrays(out: DataView, at: number, values: Values): number {
  const { view, starts, ends } = values;
  for (let i = 0; i < starts.length; i++) {
    const start = starts[i]!;
    const length = ends[i]! - start;
    out.setInt32(at, length, true);
    at += 4;
    if (length > SHORT_COPY_BYTES) {
      new Uint8Array(out.buffer, out.byteOffset + at).set(bytesAt(values, i));
    } else {
      for (let done = 0; done < length; done += 8) {
        out.setInt32(at + done, view.getInt32(start + done, true), true);
        out.setInt32(at + done + 4, view.getInt32(start + done + 4, true), true);
      }
    }
    at += length;
  }
  return at;
}

function writeNumbers(out: DataView, at: number, { type, view, starts }: Values): number {
  const { widthBytes } = type;
  for (let i = 0; i < starts.length; i++, at += widthBytes) {
    out.setInt32(at, view.getInt32(starts[i]!, true), true);
    out.setInt32(at + 4, view.getInt32(starts[i]! + 4, true), true);
  }
  return at;
}

function writeBigEndian(out: DataView, at: number, { type, view, starts }: Values): number {
  const { widthBytes } = type;
  for (let i = 0; i < starts.length; i++) {
    for (let byte = widthBytes - 1; byte >= 0; byte--) out.setUint8(at++, view.getUint8(starts[i]! + byte));
  }
  return at;
}

/** Returns the position after the values. */
export function writePlain(out: DataView, at: number, values: Values): number {
  switch (values.type.kind) {
    case "byteArray":
      return writeByteArrays(out, at, values);
    case "fixedByteArray":
      return writeBigEndian(out, at, values);
    case "boolean":
      // A boolean's span starts at its own value.
      return packBits(out, at, values.starts, 0, values.starts.length, 1);
    default:
      return writeNumbers(out, at, values);
  }
}
