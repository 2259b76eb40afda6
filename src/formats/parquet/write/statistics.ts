import { bytesAt, type Values } from "./leaf-values.js";

/** A value that none in the chunk lies beyond. Readers skip rows by it. */
export interface Bound {
  readonly bytes: Uint8Array;
  readonly isExact: boolean;
}

export interface Bounds {
  readonly min: Bound;
  readonly max: Bound;
}

/** The footer holds two for each chunk, and waits in memory until its file ends. */
const LONGEST_BOUND_BYTES = 64;
const LAST_CODE_POINT = 0x10ffff;
const FIRST_SURROGATE = 0xd800;
const AFTER_SURROGATES = 0xe000;

/** In the order of unsigned bytes. */
function isBytesLess({ view, starts, ends }: Values, left: number, right: number): boolean {
  const leftStart = starts[left]!;
  const rightStart = starts[right]!;
  const leftLength = ends[left]! - leftStart;
  const rightLength = ends[right]! - rightStart;
  const commonLength = Math.min(leftLength, rightLength);
  for (let at = 0; at < commonLength; at += 4) {
    const leftWord = view.getInt32(leftStart + at);
    const rightWord = view.getInt32(rightStart + at);
    if (leftWord === rightWord) continue;
    if (at + (Math.clz32(leftWord ^ rightWord) >> 3) >= commonLength) break;
    return leftWord >>> 0 < rightWord >>> 0;
  }
  return leftLength < rightLength;
}

/** For signed little-endian integers of one or more words. */
function isIntegerLess({ view, starts, ends }: Values, left: number, right: number): boolean {
  let leftAt = ends[left]! - 4;
  let rightAt = ends[right]! - 4;
  let flipped = 0;
  for (; leftAt >= starts[left]!; leftAt -= 4, rightAt -= 4) {
    const leftWord = view.getInt32(leftAt, true);
    const rightWord = view.getInt32(rightAt, true);
    if (leftWord !== rightWord) return (leftWord ^ flipped) < (rightWord ^ flipped);
    // The lower words have no sign.
    flipped = 1 << 31;
  }
  return false;
}

function findExtremes(values: Values, isInteger: boolean): { least: Buffer; greatest: Buffer } {
  let least = 0;
  let greatest = 0;
  for (let i = 1; i < values.starts.length; i++) {
    if (isInteger ? isIntegerLess(values, greatest, i) : isBytesLess(values, greatest, i)) greatest = i;
    else if (isInteger ? isIntegerLess(values, i, least) : isBytesLess(values, i, least)) least = i;
  }
  return { least: bytesAt(values, least), greatest: bytesAt(values, greatest) };
}

const exactly = (bytes: Uint8Array): Bound => ({ bytes: new Uint8Array(bytes), isExact: true });

function doubleBounds({ view, starts }: Values): Bounds | undefined {
  let least = Infinity;
  let greatest = -Infinity;
  for (let i = 0; i < starts.length; i++) {
    const value = view.getFloat64(starts[i]!, true);
    // A bound may not be NaN. But Spark and DuckDB sort NaN last, so bounds that left it out would hide it from filters.
    if (Number.isNaN(value)) return undefined;
    if (value < least) least = value;
    if (value > greatest) greatest = value;
  }
  const boundOf = (value: number) => exactly(new Uint8Array(Float64Array.of(value).buffer));
  // Zeros are equal to some readers and not to others, so the bounds take in both.
  return { min: boundOf(least === 0 ? -0 : least), max: boundOf(greatest === 0 ? 0 : greatest) };
}

function integerBounds(values: Values): Bounds {
  const { kind, widthBytes } = values.type;
  const boundOf = (bytes: Buffer) =>
    exactly(kind === "fixedByteArray" ? bytes.subarray(0, widthBytes).toReversed() : bytes);
  const { least, greatest } = findExtremes(values, true);
  return { min: boundOf(least), max: boundOf(greatest) };
}

function prefixOf(bytes: Buffer, isText: boolean): Buffer {
  let end = LONGEST_BOUND_BYTES;
  while (isText && (bytes[end]! & 0xc0) === 0x80) end--;
  return Buffer.from(bytes.subarray(0, end));
}

/** Something short that sorts after all that begins with the prefix, if there is any. */
function successorOf(prefix: Buffer, isText: boolean): Uint8Array | undefined {
  const units = isText ? Array.from(prefix.toString(), (character) => character.codePointAt(0)!) : [...prefix];
  const raised = units.findLastIndex((unit) => unit < (isText ? LAST_CODE_POINT : 0xff));
  if (raised < 0) return undefined;
  const next = units[raised]! + 1;
  const successor = [...units.slice(0, raised), next === FIRST_SURROGATE ? AFTER_SURROGATES : next];
  return isText ? Buffer.from(String.fromCodePoint(...successor)) : Uint8Array.from(successor);
}

function bytesBounds(values: Values, isText: boolean): Bounds | undefined {
  const { least, greatest } = findExtremes(values, false);
  const min = least.length <= LONGEST_BOUND_BYTES ? exactly(least) : { bytes: prefixOf(least, isText), isExact: false };
  if (greatest.length <= LONGEST_BOUND_BYTES) return { min, max: exactly(greatest) };
  const bytes = successorOf(prefixOf(greatest, isText), isText);
  return bytes && { min, max: { bytes, isExact: false } };
}

/** Undefined where no bounds would be both true and short. Those of text are valid UTF-8. */
export function boundsOf(values: Values, isText: boolean): Bounds | undefined {
  if (values.starts.length === 0) return undefined;
  switch (values.type.kind) {
    case "double":
      return doubleBounds(values);
    case "byteArray":
    case "boolean":
      return bytesBounds(values, isText);
    default:
      return integerBounds(values);
  }
}
