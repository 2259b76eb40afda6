import type { Values } from "./leaf-values.js";
import { scratch } from "./scratch.js";

/*
 * Finds equal values through a hash table with linear probing. A slot is two words: a key, and a tag that holds the
 * entry's number and its capped length. A value that fits a word is its own key. One that fits two is known by its key
 * and its last word. Only a longer one is compared with the entry's bytes.
 */

export interface Dictionary {
  readonly entries: Values;
  /** For each value, the number of its entry. */
  readonly indexes: Int32Array;
}

const MOST_ENTRIES = 2 ** 17 - 1;
const WORD_BYTES = 4;
const LENGTH_BITS = 4;
const LENGTH_MASK = 2 ** LENGTH_BITS - 1;
/** The capped length of all that is longer than two words. */
const LONG = 2 * WORD_BYTES + 1;
/** As a tag, it has a length that no value has. */
const EMPTY = -1;
const GOLDEN = 0x9e3779b1 | 0;
const SCATTER = 0x85ebca6b | 0;
/** Values that were made to collide must not take quadratic time. */
const MOST_COLLISIONS_PER_VALUE = 8;
/** How many values take the general way before the quick one is tried again. */
const GENERAL_RUN = 32;

// These are constants rather than scratch memory, because V8 then leaves out most of its checks on each access.
const SLOTS = new Int32Array(2 * 2 * (MOST_ENTRIES + 1));
const ENTRY_STARTS = new Int32Array(MOST_ENTRIES);
const ENTRY_ENDS = new Int32Array(MOST_ENTRIES);
const ENTRY_LAST_WORDS = new Int32Array(MOST_ENTRIES);

export function mix(hash: number, word: number): number {
  const product = Math.imul(hash, SCATTER);
  return product ^ (product >>> 15) ^ word;
}

function lastWordOf(view: DataView, start: number, length: number): number {
  return length > WORD_BYTES ? view.getInt32(start + length - WORD_BYTES, true) : 0;
}

function shortKey(view: DataView, start: number, length: number, lastWord: number): number {
  const firstWord = view.getInt32(start, true);
  return length < WORD_BYTES ? firstWord & ~(-1 << (length << 3)) : mix(lastWord, firstWord);
}

function longKey(view: DataView, start: number, length: number, lastWord: number): number {
  const last = start + length - 2 * WORD_BYTES;
  let even = view.getInt32(last, true) ^ length;
  let odd = lastWord;
  for (let at = start; at < last; at += 2 * WORD_BYTES) {
    even = mix(even, view.getInt32(at, true));
    odd = mix(odd, view.getInt32(at + WORD_BYTES, true));
  }
  return mix(even, odd);
}

/** For a value whose key and capped length are the entry's. */
function isEntry(view: DataView, start: number, length: number, lastWord: number, entry: number): boolean {
  if (length <= WORD_BYTES) return true;
  if (length < LONG) return ENTRY_LAST_WORDS[entry] === lastWord;
  const other = ENTRY_STARTS[entry]!;
  if (ENTRY_ENDS[entry]! - other !== length) return false;
  const last = length - WORD_BYTES;
  let differences = lastWord ^ view.getInt32(other + last, true);
  for (let at = 0; at < last; at += WORD_BYTES) {
    differences |= view.getInt32(start + at, true) ^ view.getInt32(other + at, true);
  }
  return differences === 0;
}

const slotOf = (key: number, shift: number) => (Math.imul(key ^ (key >>> 15), GOLDEN) >>> shift) << 1;

/** Only one is in use at a time. */
class Indexer {
  readonly indexes: Int32Array;
  entryCount = 0;
  private readonly shift: number;
  private readonly slotWords: number;
  private collisionsLeft: number;

  constructor(
    private readonly values: Values,
    private readonly mostEntries: number,
  ) {
    this.indexes = scratch.int32s(values.starts.length);
    this.collisionsLeft = MOST_COLLISIONS_PER_VALUE * values.starts.length;
    // The table stays at most half full.
    this.shift = Math.clz32(mostEntries) - 1;
    this.slotWords = 2 << (32 - this.shift);
    SLOTS.fill(EMPTY, 0, this.slotWords);
  }

  /** The quick way, for short values that repeat. It stops at the first value that is long, new or not in its own slot. */
  indexKnown(from: number): number {
    const { indexes, shift } = this;
    const { view, starts, ends } = this.values;
    let i = from;
    for (; i < indexes.length; i++) {
      const start = starts[i]!;
      const length = (ends[i]! - start) | 0;
      if (length >= LONG) break;
      const lastWord = lastWordOf(view, start, length);
      const key = shortKey(view, start, length, lastWord);
      const slot = slotOf(key, shift);
      const tag = SLOTS[slot | 1]!;
      if (SLOTS[slot] !== key || (tag & LENGTH_MASK) !== length) break;
      if (length > WORD_BYTES && ENTRY_LAST_WORDS[tag >> LENGTH_BITS] !== lastWord) break;
      indexes[i] = tag >> LENGTH_BITS;
    }
    return i;
  }

  /** False if it gives up. */
  indexAny(from: number, to: number): boolean {
    const { indexes, shift, slotWords } = this;
    const { view, starts, ends } = this.values;
    for (let i = from; i < to; i++) {
      const start = starts[i]!;
      const length = ends[i]! - start;
      const cappedLength = Math.min(length, LONG);
      const lastWord = lastWordOf(view, start, length);
      const key = length < LONG ? shortKey(view, start, length, lastWord) : longKey(view, start, length, lastWord);
      let slot = slotOf(key, shift);
      let tag = SLOTS[slot | 1]!;
      while (tag !== EMPTY) {
        const isAlike = SLOTS[slot] === key && (tag & LENGTH_MASK) === cappedLength;
        if (isAlike && isEntry(view, start, length, lastWord, tag >> LENGTH_BITS)) break;
        if (--this.collisionsLeft < 0) return false;
        slot = (slot + 2) & (slotWords - 1);
        tag = SLOTS[slot | 1]!;
      }
      if (tag === EMPTY) {
        if (this.entryCount === this.mostEntries) return false;
        ENTRY_STARTS[this.entryCount] = start;
        ENTRY_ENDS[this.entryCount] = start + length;
        ENTRY_LAST_WORDS[this.entryCount] = lastWord;
        SLOTS[slot] = key;
        SLOTS[slot | 1] = tag = (this.entryCount++ << LENGTH_BITS) | cappedLength;
      }
      indexes[i] = tag >> LENGTH_BITS;
    }
    return true;
  }
}

function copyOf(numbers: Int32Array, count: number): Int32Array {
  const copy = scratch.int32s(count);
  copy.set(numbers.subarray(0, count));
  return copy;
}

/** The distinct values in order of appearance. Undefined if there are none, or too many. */
export function buildDictionary(values: Values, mostEntries: number): Dictionary | undefined {
  const count = values.starts.length;
  if (count === 0) return undefined;
  const indexer = new Indexer(values, Math.min(mostEntries, MOST_ENTRIES));
  for (let next = 0; next < count; next = indexer.indexKnown(next)) {
    const end = Math.min(count, next + GENERAL_RUN);
    if (!indexer.indexAny(next, end)) return undefined;
    next = end;
  }
  const { indexes, entryCount } = indexer;
  const [starts, ends] = [copyOf(ENTRY_STARTS, entryCount), copyOf(ENTRY_ENDS, entryCount)];
  return { entries: { type: values.type, view: values.view, starts, ends }, indexes };
}
