import { pickValues, type Values } from "./leaf-values.js";
import { scratch } from "./scratch.js";

export interface Dictionary {
  readonly entries: Values;
  /** For each value, the number of its entry. */
  readonly indexes: Int32Array;
}

/** A value of up to this length is its own key. A longer one's key is its hash and its place. */
const SHORT_BYTES = 8;
const maskOf = (bytes: number) => (bytes >= 4 ? -1 : (1 << (8 * Math.max(0, bytes))) - 1);
const LOW_MASKS = Int32Array.from({ length: SHORT_BYTES + 1 }, (_, length) => maskOf(length));
const HIGH_MASKS = Int32Array.from({ length: SHORT_BYTES + 1 }, (_, length) => maskOf(length - 4));

/** An entry's words: the two of its key, its length, and the number of the value that it came from. */
const ENTRY_WORDS = 4;
const EMPTY = -1;
const GOLDEN = 0x9e3779b1 | 0;
const SCATTER = 0x85ebca6b | 0;
/** Values that were made to collide must not take quadratic time. */
const MOST_COLLISIONS_PER_VALUE = 8;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, SCATTER);
  return product ^ (product >>> 15);
}

function hashLong(view: DataView, start: number, length: number): number {
  const last = start + length - 4;
  let hash = 0;
  for (let at = start; at < last; at += 4) hash = mix(hash, view.getInt32(at, true));
  return mix(hash, view.getInt32(last, true));
}

function areEqualLong(view: DataView, left: number, right: number, length: number): boolean {
  const last = length - 4;
  let differences = view.getInt32(left + last, true) ^ view.getInt32(right + last, true);
  for (let at = 0; at < last; at += 4) differences |= view.getInt32(left + at, true) ^ view.getInt32(right + at, true);
  return differences === 0;
}

/** Fills `indexes` and `entries` through a hash table with linear probing. Returns how many entries, or 0 to give up. */
function indexValues(values: Values, table: Int32Array, entries: Int32Array, indexes: Int32Array): number {
  const { view, starts, ends } = values;
  const shift = Math.clz32(table.length) + 1;
  let collisionsLeft = MOST_COLLISIONS_PER_VALUE * indexes.length;
  let usedWords = 0;
  for (let i = 0; i < indexes.length; i++) {
    const start = starts[i]!;
    const length = ends[i]! - start;
    const isShort = length <= SHORT_BYTES;
    const low = isShort ? view.getInt32(start, true) & LOW_MASKS[length]! : hashLong(view, start, length);
    const high = isShort ? view.getInt32(start + 4, true) & HIGH_MASKS[length]! : 0;
    let slot = Math.imul(mix(length, low) ^ high, GOLDEN) >>> shift;
    let entry = table[slot]!;
    while (entry !== EMPTY) {
      if (entries[entry] === low && entries[entry + 2] === length) {
        if (isShort ? entries[entry + 1] === high : areEqualLong(view, entries[entry + 1]!, start, length)) break;
      }
      if (--collisionsLeft < 0) return 0;
      slot = (slot + 1) & (table.length - 1);
      entry = table[slot]!;
    }
    if (entry === EMPTY) {
      if (usedWords === entries.length) return 0;
      table[slot] = entry = usedWords;
      entries[usedWords++] = low;
      entries[usedWords++] = isShort ? high : start;
      entries[usedWords++] = length;
      entries[usedWords++] = i;
    }
    indexes[i] = entry >> 2;
  }
  return usedWords / ENTRY_WORDS;
}

/** The distinct values in order of appearance. Undefined if there are none, or more than `mostEntries`. */
export function buildDictionary(values: Values, mostEntries: number): Dictionary | undefined {
  if (mostEntries === 0) return undefined;
  const indexes = scratch.int32s(values.starts.length);
  const firsts = scratch.int32s(mostEntries);
  const entryCount = scratch.scoped(() => {
    const table = scratch.int32s(2 ** (33 - Math.clz32(mostEntries))).fill(EMPTY);
    const entries = scratch.int32s(ENTRY_WORDS * mostEntries);
    const count = indexValues(values, table, entries, indexes);
    for (let entry = 0; entry < count; entry++) firsts[entry] = entries[ENTRY_WORDS * entry + 3]!;
    return count;
  });
  return entryCount === 0 ? undefined : { entries: pickValues(values, firsts.subarray(0, entryCount)), indexes };
}

const SAMPLE_FACTOR = 12;
/** Fewer values are looked at in full. */
const FEWEST_TO_SAMPLE = 2048;

/** Positions that are chosen independently of each other, and that follow from the arguments alone. */
function samplePositions(count: number, share: number): Int32Array {
  const positions = scratch.int32s(Math.ceil(2 * share * count));
  const gapScale = 1 / Math.log1p(-share);
  let taken = 0;
  for (let position = -1; taken < positions.length; taken++) {
    const chance = ((mix(mix(GOLDEN, taken), GOLDEN) >>> 1) + 1) / 2 ** 31;
    position += 1 + Math.floor(Math.log(chance) * gapScale);
    if (position >= count) break;
    positions[taken] = position;
  }
  return positions.subarray(0, taken);
}

/**
 * Whether this share of the values may repeat an earlier one, judged by a small sample. A pair of equal values is in a
 * sample of the share p with the chance p², wherever the two lie, so sorted and cyclic columns are judged like others.
 */
export function mayRepeat(values: Values, repeatingShare: number): boolean {
  const count = values.starts.length;
  if (count < FEWEST_TO_SAMPLE) return true;
  return scratch.scoped(() => {
    const sample = pickValues(values, samplePositions(count, SAMPLE_FACTOR / Math.sqrt(count)));
    const fewestRepeats = Math.ceil(repeatingShare * SAMPLE_FACTOR ** 2);
    return buildDictionary(sample, sample.starts.length - fewestRepeats) !== undefined;
  });
}
