/*
 * The encoding of levels and dictionary indexes: runs of one repeated number, and runs of bit-packed groups of eight.
 * Each function writes at a position, perhaps a word too far, and returns the position after what counts.
 */

const GROUP = 8;
const LONGEST_VARINT_BYTES = 5;
/** A repeat that would pack into fewer bits is not worth the two headers that it costs. */
const SHORTEST_REPEAT_BITS = 64;

export const bitWidthOf = (largest: number): number => Math.max(1, 32 - Math.clz32(largest));

export function hybridBoundBytes(count: number, bitWidth: number): number {
  // A repeat and the header after it never take much more than the bits that they replace.
  return Math.ceil(count / GROUP) * (bitWidth + 1) + 4 * LONGEST_VARINT_BYTES;
}

function writeVarint(out: DataView, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) out.setUint8(at++, value | 0x80);
  out.setUint8(at, value);
  return at + 1;
}

export function writeRepeat(out: DataView, at: number, value: number, count: number, bitWidth: number): number {
  at = writeVarint(out, at, 2 * count);
  out.setInt32(at, value, true);
  return at + ((bitWidth + 7) >> 3);
}

/** Packs the numbers, lowest bit first, and fills up the last group with zeros. */
export function packBits(out: DataView, at: number, numbers: Int32Array, start: number, end: number, bitWidth: number) {
  const packedEnd = at + Math.ceil((end - start) / GROUP) * bitWidth;
  let pending = 0;
  let pendingBits = 0;
  for (let i = start; i < end; i++) {
    const number = numbers[i]!;
    pending |= number << pendingBits;
    pendingBits += bitWidth;
    if (pendingBits >= 32) {
      out.setInt32(at, pending, true);
      at += 4;
      pendingBits -= 32;
      pending = number >> (bitWidth - pendingBits);
    }
  }
  for (; at < packedEnd; at += 4, pending = 0) out.setInt32(at, pending, true);
  return packedEnd;
}

function writePacked(out: DataView, at: number, numbers: Int32Array, start: number, end: number, bitWidth: number) {
  if (start === end) return at;
  at = writeVarint(out, at, 2 * Math.ceil((end - start) / GROUP) + 1);
  return packBits(out, at, numbers, start, end, bitWidth);
}

function endOfRepeat(numbers: Int32Array, start: number): number {
  const value = numbers[start]!;
  let end = start + 1;
  while (end < numbers.length && numbers[end] === value) end++;
  return end;
}

export function writeHybrid(out: DataView, at: number, numbers: Int32Array, bitWidth: number): number {
  if (endOfRepeat(numbers, 0) === numbers.length) return writeRepeat(out, at, numbers[0]!, numbers.length, bitWidth);
  const shortestRepeat = Math.max(GROUP, Math.ceil(SHORTEST_REPEAT_BITS / bitWidth));
  let packedStart = 0;
  // Only the last packed run may end inside a group, so a repeat is looked for where a group would begin.
  for (let next = 0; next + shortestRepeat <= numbers.length;) {
    const value = numbers[next]!;
    const differences =
      (value ^ numbers[next + 1]!) | (value ^ numbers[next + 2]!) | (value ^ numbers[next + GROUP - 1]!);
    const end = differences === 0 ? endOfRepeat(numbers, next) : next;
    if (end - next < shortestRepeat) {
      next += Math.max(GROUP, (end - next) & -GROUP);
      continue;
    }
    at = writePacked(out, at, numbers, packedStart, next, bitWidth);
    at = writeRepeat(out, at, value, end - next, bitWidth);
    packedStart = next = end;
  }
  return writePacked(out, at, numbers, packedStart, numbers.length, bitWidth);
}
