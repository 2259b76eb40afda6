/* Short runs of bytes, handled a word at a time. A Buffer for each would cost more than the work done on it. */

export interface ByteRange {
  readonly view: DataView;
  readonly start: number;
  readonly end: number;
}

/** Ranges one after another. It is plain data, so it can cross between threads. */
export interface ByteList {
  readonly view: DataView;
  /** One more than there are items. */
  readonly offsets: Int32Array;
}

// Beyond this length a view for `set` pays for itself.
const SHORT_BYTES = 160;

export const viewOf = (bytes: ArrayBufferView) => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const rangeOf = (bytes: Uint8Array): ByteRange => ({ view: viewOf(bytes), start: 0, end: bytes.length });

export const NO_BYTES = rangeOf(new Uint8Array(0));

export const lengthOf = ({ start, end }: ByteRange) => end - start;

export const itemCount = ({ offsets }: ByteList) => offsets.length - 1;

export function itemAt({ view, offsets }: ByteList, index: number): ByteRange {
  return { view, start: offsets[index]!, end: offsets[index + 1]! };
}

/** The same memory. */
export function bufferOver({ view, start, end }: ByteRange): Buffer {
  return Buffer.from(view.buffer, view.byteOffset + start, end - start);
}

export function copyOf(range: ByteRange): Buffer {
  const { view, start, end } = range;
  if (end - start > SHORT_BYTES / 4) return Buffer.from(bufferOver(range));
  const copy = Buffer.allocUnsafe(end - start);
  for (let at = start; at < end; at++) copy[at - start] = view.getUint8(at);
  return copy;
}

export const latin1Of = (range: ByteRange) => bufferOver(range).toString("latin1");

export function copyRange(from: DataView, start: number, end: number, to: DataView, at: number): void {
  if (end - start > SHORT_BYTES) {
    const source = new Uint8Array(from.buffer, from.byteOffset + start, end - start);
    new Uint8Array(to.buffer, to.byteOffset + at, end - start).set(source);
    return;
  }
  for (; start + 4 <= end; start += 4, at += 4) to.setInt32(at, from.getInt32(start, true), true);
  for (; start < end; start++, at++) to.setUint8(at, from.getUint8(start));
}

/** How many bytes are the same from the two starts on, up to `most`. */
export function commonLength(left: DataView, leftStart: number, right: DataView, rightStart: number, most: number) {
  let same = 0;
  while (same + 4 <= most && left.getInt32(leftStart + same, true) === right.getInt32(rightStart + same, true))
    same += 4;
  while (same < most && left.getUint8(leftStart + same) === right.getUint8(rightStart + same)) same++;
  return same;
}

export function compareRanges(left: ByteRange, right: ByteRange): number {
  const shorter = Math.min(lengthOf(left), lengthOf(right));
  const same = commonLength(left.view, left.start, right.view, right.start, shorter);
  if (same === shorter) return lengthOf(left) - lengthOf(right);
  return left.view.getUint8(left.start + same) - right.view.getUint8(right.start + same);
}

/** Each step can be undone, so a change within one word always changes the hash. */
function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return Math.imul(product ^ (product >>> 15), 0x85ebca6b);
}

/** Stored state depends on it: it gives keys their groups. */
export function hashOf({ view, start, end }: ByteRange, seed = 0): number {
  let hash = mix(seed, end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mix(hash ^ (hash >>> 13), view.getInt32(at, true));
  let rest = 0;
  for (; at < end; at++) rest = (rest << 8) | view.getUint8(at);
  hash = mix(hash ^ (hash >>> 13), rest);
  return hash ^ (hash >>> 16);
}

export function hashesOf(list: ByteList): Int32Array {
  const hashes = new Int32Array(itemCount(list));
  for (let index = 0; index < hashes.length; index++) hashes[index] = hashOf(itemAt(list, index));
  return hashes;
}
