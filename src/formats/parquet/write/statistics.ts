import type { Values } from "./leaf-values.js";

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
function isBytesLess(view: DataView, left: number, leftLength: number, right: number, rightLength: number): boolean {
  const commonLength = Math.min(leftLength, rightLength);
  for (let at = 0; at < commonLength; at += 4) {
    const leftWord = view.getInt32(left + at);
    const rightWord = view.getInt32(right + at);
    if (leftWord === rightWord) continue;
    if (at + (Math.clz32(leftWord ^ rightWord) >> 3) >= commonLength) break;
    return leftWord >>> 0 < rightWord >>> 0;
  }
  return leftLength < rightLength;
}

/** For signed little-endian integers of one or more words. */
function isIntegerLess(view: DataView, left: number, length: number, right: number): boolean {
  for (let at = length - 4; at >= 0; at -= 4) {
    const leftWord = view.getInt32(left + at, true);
    const rightWord = view.getInt32(right + at, true);
    // Only the highest word has a sign.
    if (leftWord !== rightWord) return at === length - 4 ? leftWord < rightWord : leftWord >>> 0 < rightWord >>> 0;
  }
  return false;
}

function findExtremes({ view, starts, ends }: Values, isLess: typeof isBytesLess): { least: Buffer; greatest: Buffer } {
  let least = starts[0]!;
  let leastLength = ends[0]! - least;
  let greatest = least;
  let greatestLength = leastLength;
  for (let i = 1; i < starts.length; i++) {
    const start = starts[i]!;
    const length = ends[i]! - start;
    if (isLess(view, greatest, greatestLength, start, length)) {
      greatest = start;
      greatestLength = length;
    } else if (isLess(view, start, length, least, leastLength)) {
      least = start;
      leastLength = length;
    }
  }
  const bytesAt = (start: number, length: number) => Buffer.from(view.buffer, view.byteOffset + start, length);
  return { least: bytesAt(least, leastLength), greatest: bytesAt(greatest, greatestLength) };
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
  const { least, greatest } = findExtremes(values, isIntegerLess);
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
  const { least, greatest } = findExtremes(values, isBytesLess);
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
