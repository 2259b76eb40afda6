import { BytesBuilder } from "../../columns/builder.js";
import { encodeCells } from "../../columns/cell-codec.js";
import { bitAt, cellAt, type Column, wordsOf } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { type ByteList, compareRanges, hashOf, itemAt, viewOf } from "../../common/byte-range.js";

export interface Grouping {
  /** The group of each row. Groups are numbered in the order they first appear. */
  readonly groups: Int32Array;
  readonly firstRows: readonly number[];
}

/** A key column in the one shape that the loops know: `width` words a row or, with a width of 0, a run of bytes. */
interface KeyPart {
  readonly validity: Uint8Array | null;
  readonly words: Int32Array;
  readonly width: number;
  readonly bytes: ByteList | null;
}

const NO_WORDS = new Int32Array(0);
const FREE = -1;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function partOf(column: Column): KeyPart {
  const { validity, length } = column;
  const ofWords = (words: Int32Array, width: number) => ({ validity, words, width, bytes: null });
  switch (column.layout) {
    case "int32":
      return ofWords(column.values, 1);
    case "int64":
    case "float64":
      return ofWords(wordsOf(column.values), 2);
    case "int128":
      return ofWords(wordsOf(column.values), 4);
    case "bits":
      return ofWords(
        new Int32Array(length).map((_, row) => Number(bitAt(column.values, row))),
        1,
      );
    case "bytes":
      return { validity, words: NO_WORDS, width: 0, bytes: { view: viewOf(column.data), offsets: column.offsets } };
    default: {
      // A nested value has no bytes of its own to compare.
      const builder = new BytesBuilder(t.binary, length);
      for (let row = 0; row < length; row++) builder.append(encodeCells([cellAt(column, row)]));
      return partOf(builder.finish());
    }
  }
}

function addHashes(hashes: Int32Array, { validity, words, width, bytes }: KeyPart): void {
  for (let row = 0; row < hashes.length; row++) {
    let hash = hashes[row]!;
    if (validity && !bitAt(validity, row)) hash = mix(hash, -1);
    else if (bytes) hash = hashOf(itemAt(bytes, row), hash);
    else for (let i = 0; i < width; i++) hash = mix(hash, words[row * width + i]!);
    hashes[row] = hash;
  }
}

function isSame({ validity, words, width, bytes }: KeyPart, left: number, right: number): boolean {
  if (validity && !(bitAt(validity, left) && bitAt(validity, right)))
    return bitAt(validity, left) === bitAt(validity, right);
  if (bytes) return compareRanges(itemAt(bytes, left), itemAt(bytes, right)) === 0;
  for (let i = 0; i < width; i++) if (words[left * width + i] !== words[right * width + i]) return false;
  return true;
}

function isSameKey(parts: readonly KeyPart[], left: number, right: number): boolean {
  for (let part = 0; part < parts.length; part++) if (!isSame(parts[part]!, left, right)) return false;
  return true;
}

/** `slots` is an open-addressed table, at most half full, of each group's first row. */
function assignGroups(parts: readonly KeyPart[], hashes: Int32Array, slots: Int32Array, groups: Int32Array): number[] {
  const mask = slots.length - 1;
  const firstRows: number[] = [];
  for (let row = 0; row < groups.length; row++) {
    let slot = hashes[row]! & mask;
    let first = slots[slot]!;
    while (first !== FREE && !(hashes[first] === hashes[row] && isSameKey(parts, first, row))) {
      slot = (slot + 1) & mask;
      first = slots[slot]!;
    }
    if (first === FREE) slots[slot] = row;
    groups[row] = first === FREE ? firstRows.push(row) - 1 : groups[first]!;
  }
  return firstRows;
}

/** Groups rows whose keys have the same bytes, without making a value for any of them. */
export function groupRows(keys: readonly Column[], length: number): Grouping {
  const parts = keys.map(partOf);
  const hashes = new Int32Array(length);
  for (const part of parts) addHashes(hashes, part);
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * length + 2))).fill(FREE);
  const groups = new Int32Array(length);
  return { groups, firstRows: assignGroups(parts, hashes, slots, groups) };
}
