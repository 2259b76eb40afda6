import { type ByteRange, commonLength, compareRanges, copyRange, lengthOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { changeEnd, DELETED, keyAt, LENGTHS_BYTES, valueAt, writeChange } from "./changes.js";
import { ChangeSorter } from "./sort-changes.js";

const LEAST_SLOTS = 64;
const FREE = 0;
// A slot is two words, and from a quarter to a half of them are in use. A place is one more.
const SLOT_SHARE_BYTES = 30;
// Pages that are never written take no memory, but a bound may be set very high.
const MOST_RESERVED_BYTES = 64 * 2 ** 20;

export const roomFor = (expectedBytes: number) =>
  new ByteWriter(Math.ceil(Math.min(expectedBytes, MOST_RESERVED_BYTES)));

/** The latest change of each key: a hash table outside the heap, so the collector has nothing to trace. */
export class ChangeTable {
  count = 0;
  private changes: ByteWriter;
  /** Where each key's change is, in order of arrival. Listing them in that order is kind to the processor's cache. */
  private places = new Int32Array(LEAST_SLOTS);
  /** Pairs of a key's hash and its index in `places` plus one. */
  private slots = new Int32Array(2 * LEAST_SLOTS);
  /** Of changes that a longer one has replaced. */
  private deadBytes = 0;

  constructor(private readonly expectedBytes: number) {
    this.changes = roomFor(expectedBytes);
  }

  /** The memory that it takes. */
  get sizeBytes(): number {
    return this.changes.end - this.deadBytes + SLOT_SHARE_BYTES * this.count;
  }

  /** Null for a deletion, and undefined for a key that is not here. The range holds until the table changes. */
  get(key: ByteRange, hash: number): ByteRange | null | undefined {
    const mark = this.slots[this.slotOf(key, hash) + 1]!;
    return mark === FREE ? undefined : valueAt(this.changes.view, this.places[mark - 1]!);
  }

  set(key: ByteRange, hash: number, value: ByteRange | null): void {
    const slot = this.slotOf(key, hash);
    const mark = this.slots[slot + 1]!;
    if (mark !== FREE && this.overwrite(this.places[mark - 1]!, value)) return;
    this.slots[slot] = hash;
    this.slots[slot + 1] = mark === FREE ? ++this.count : mark;
    this.places[this.slots[slot + 1]! - 1] = this.changes.end;
    writeChange(this.changes, key, value);
    if (4 * this.count > this.slots.length) this.grow();
    if (this.deadBytes > this.expectedBytes && 2 * this.deadBytes > this.changes.end) this.compact();
  }

  /** A chunk of the changes in key order. It is written to `out`, which must be empty. */
  sorted(out = new ByteWriter(this.changes.end - this.deadBytes)): Buffer {
    return this.encode(this.places.slice(0, this.count), out).finish();
  }

  sortedWithin(from: ByteRange, before: ByteRange): Buffer {
    return this.encode(new Int32Array(this.placesWithin(from, before)), new ByteWriter()).finish();
  }

  clear(): void {
    // The next filling is likely to be as large, and a table that is too large is slow to clear.
    if (16 * this.count < this.slots.length)
      this.slots = new Int32Array(Math.max(2 * LEAST_SLOTS, this.slots.length / 4));
    else this.slots.fill(FREE);
    this.changes.clear();
    this.count = 0;
    this.deadBytes = 0;
  }

  /** The key's slot, or the free one where it belongs. */
  private slotOf(key: ByteRange, hash: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = (hash << 1) & mask;
    while (
      slots[slot + 1] !== FREE &&
      !(slots[slot] === hash && this.isKeyAt(this.places[slots[slot + 1]! - 1]!, key))
    ) {
      slot = (slot + 2) & mask;
    }
    return slot;
  }

  private isKeyAt(place: number, key: ByteRange): boolean {
    const { view } = this.changes;
    const length = lengthOf(key);
    if (view.getInt32(place, true) !== length) return false;
    return commonLength(view, place + LENGTHS_BYTES, key.view, key.start, length) === length;
  }

  /** False if the value does not fit, which leaves the old change dead. */
  private overwrite(place: number, value: ByteRange | null): boolean {
    const { view } = this.changes;
    const valueStart = keyAt(view, place).end;
    const spareBytes = changeEnd(view, place) - valueStart - (value ? lengthOf(value) : 0);
    if (spareBytes < 0) {
      this.deadBytes += changeEnd(view, place) - place;
      return false;
    }
    view.setInt32(place + 4, value ? lengthOf(value) : DELETED, true);
    if (value) copyRange(value.view, value.start, value.end, view, valueStart);
    this.deadBytes += spareBytes;
    return true;
  }

  private placesWithin(from: ByteRange, before: ByteRange): number[] {
    const places: number[] = [];
    for (let index = 0; index < this.count; index++) {
      const key = keyAt(this.changes.view, this.places[index]!);
      if (compareRanges(key, from) >= 0 && compareRanges(key, before) < 0) places.push(this.places[index]!);
    }
    return places;
  }

  private encode(places: Int32Array, out: ByteWriter): ByteWriter {
    const { view } = this.changes;
    new ChangeSorter(view, places).sort();
    for (let i = 0; i < places.length; i++) out.copy(view, places[i]!, changeEnd(view, places[i]!));
    return out;
  }

  private grow(): void {
    const [old, length] = [this.slots, 2 * this.slots.length];
    const places = new Int32Array(length / 2);
    places.set(this.places.subarray(0, this.count));
    this.places = places;
    const slots = (this.slots = new Int32Array(length));
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === FREE) continue;
      let slot = (old[from]! << 1) & (length - 1);
      while (slots[slot + 1] !== FREE) slot = (slot + 2) & (length - 1);
      slots[slot] = old[from]!;
      slots[slot + 1] = old[from + 1]!;
    }
  }

  private compact(): void {
    const [{ view }, { places }] = [this.changes, this];
    this.changes = roomFor(this.expectedBytes);
    for (let index = 0; index < this.count; index++) {
      const place = places[index]!;
      places[index] = this.changes.end;
      this.changes.copy(view, place, changeEnd(view, place));
    }
    this.deadBytes = 0;
  }
}
