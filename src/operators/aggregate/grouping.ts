import { BytesBuilder } from "../../columns/builder.js";
import { encodeCells } from "../../columns/cell-codec.js";
import { t } from "../../columns/t.js";
import { bitAt, type BytesColumn, cellAt, type Column, isValid, wordsOf } from "../../columns/column.js";

export interface Grouping {
  /** The group of each row. Groups are numbered in the order they first appear. */
  readonly groups: Int32Array;
  readonly firstRows: readonly number[];
}

interface Hasher {
  hash(row: number): number;
  equal(left: number, right: number): boolean;
}

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function wordsHasher(words: Int32Array, width: number): Hasher {
  return {
    hash(row) {
      let hash = 0;
      for (let i = 0; i < width; i++) hash = mix(hash, words[row * width + i]!);
      return hash;
    },
    equal(left, right) {
      for (let i = 0; i < width; i++) if (words[left * width + i] !== words[right * width + i]) return false;
      return true;
    },
  };
}

function bytesHasher({ data, offsets }: BytesColumn): Hasher {
  return {
    hash(row) {
      let hash = 0;
      for (let at = offsets[row]!; at < offsets[row + 1]!; at++) hash = mix(hash, data[at]!);
      return hash;
    },
    equal(left, right) {
      const length = offsets[left + 1]! - offsets[left]!;
      if (length !== offsets[right + 1]! - offsets[right]!) return false;
      for (let i = 0; i < length; i++) if (data[offsets[left]! + i] !== data[offsets[right]! + i]) return false;
      return true;
    },
  };
}

/** A nested value has no bytes of its own to compare. */
function encodedRows(column: Column): BytesColumn {
  const builder = new BytesBuilder(t.binary, column.length);
  for (let row = 0; row < column.length; row++) builder.append(encodeCells([cellAt(column, row)]));
  return builder.finish();
}

function valueHasher(column: Column): Hasher {
  switch (column.layout) {
    case "int32":
      return wordsHasher(column.values, 1);
    case "int64":
    case "float64":
      return wordsHasher(wordsOf(column.values), 2);
    case "int128":
      return wordsHasher(wordsOf(column.values), 4);
    case "bits":
      return {
        hash: (row) => Number(bitAt(column.values, row)),
        equal: (left, right) => bitAt(column.values, left) === bitAt(column.values, right),
      };
    case "bytes":
      return bytesHasher(column);
    default:
      return bytesHasher(encodedRows(column));
  }
}

function hasherOf(column: Column): Hasher {
  const values = valueHasher(column);
  if (!column.validity) return values;
  return {
    hash: (row) => (isValid(column, row) ? values.hash(row) : -1),
    equal(left, right) {
      if (isValid(column, left) !== isValid(column, right)) return false;
      return !isValid(column, left) || values.equal(left, right);
    },
  };
}

/** Groups rows whose keys have the same bytes, without making a value for any of them. */
export function groupRows(keys: readonly Column[], length: number): Grouping {
  const hashers = keys.map(hasherOf);
  const hashes = new Int32Array(length);
  for (const hasher of hashers) {
    for (let row = 0; row < length; row++) hashes[row] = mix(hashes[row]!, hasher.hash(row));
  }
  function sameKey(left: number, right: number): boolean {
    if (hashes[left] !== hashes[right]) return false;
    for (const hasher of hashers) if (!hasher.equal(left, right)) return false;
    return true;
  }

  // An open-addressed table, at most half full, of each group's first row.
  const slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * length + 2))).fill(-1);
  const mask = slots.length - 1;
  const groups = new Int32Array(length);
  const firstRows: number[] = [];
  for (let row = 0; row < length; row++) {
    let slot = hashes[row]! & mask;
    while (slots[slot] !== -1 && !sameKey(slots[slot]!, row)) slot = (slot + 1) & mask;
    if (slots[slot] === -1) {
      slots[slot] = row;
      groups[row] = firstRows.push(row) - 1;
    } else {
      groups[row] = groups[slots[slot]!]!;
    }
  }
  return { groups, firstRows };
}
