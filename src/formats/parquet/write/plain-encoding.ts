import { packBits } from "./hybrid-runs.js";
import type { Values } from "./leaf-values.js";

// Up to this length a loop is faster than making the views for `set`.
const SHORT_COPY_BYTES = 256;

export function plainBoundBytes({ type, starts, ends }: Values): number {
  let sizeBytes = starts.length * type.widthBytes;
  if (type.kind === "byteArray") for (let i = 0; i < starts.length; i++) sizeBytes += ends[i]! - starts[i]!;
  return sizeBytes;
}

function copySpan(out: DataView, at: number, view: DataView, start: number, length: number): void {
  if (length > SHORT_COPY_BYTES) {
    new Uint8Array(out.buffer, out.byteOffset + at).set(new Uint8Array(view.buffer, view.byteOffset + start, length));
    return;
  }
  for (let done = 0; done < length; done += 4) out.setInt32(at + done, view.getInt32(start + done, true), true);
}

function writeByteArrays(out: DataView, at: number, { view, starts, ends }: Values): number {
  for (let i = 0; i < starts.length; i++) {
    const start = starts[i]!;
    const length = ends[i]! - start;
    out.setInt32(at, length, true);
    copySpan(out, at + 4, view, start, length);
    at += 4 + length;
  }
  return at;
}

function writeNumbers(out: DataView, at: number, { type, view, starts }: Values): number {
  const { widthBytes } = type;
  const sizeBytes = starts.length * widthBytes;
  if (sizeBytes > 0 && starts.at(-1)! + widthBytes - starts[0]! === sizeBytes) {
    copySpan(out, at, view, starts[0]!, sizeBytes);
    return at + sizeBytes;
  }
  for (let i = 0; i < starts.length; i++, at += widthBytes) {
    const start = starts[i]!;
    out.setInt32(at, view.getInt32(start, true), true);
    out.setInt32(at + 4, view.getInt32(start + 4, true), true);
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
