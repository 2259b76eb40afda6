import { commonLength, compareRanges } from "../common/byte-range.js";
import { LENGTHS_BYTES } from "./changes.js";

// Below this many keys, counting 257 digits costs more than comparing them.
const FEW_KEYS = 16;
const DIGITS = 257;

/** Sorts the places of changes by their keys, which differ. It is a radix sort that skips what the keys share. */
export class ChangeSorter {
  private readonly digits: Uint16Array;
  private readonly spare: Int32Array;
  private readonly ends = new Int32Array(DIGITS);

  constructor(
    private readonly view: DataView,
    private readonly places: Int32Array,
  ) {
    this.digits = new Uint16Array(places.length);
    this.spare = new Int32Array(places.length);
  }

  sort(): void {
    // Each part is three numbers: its start, its end, and how many bytes its keys are known to share.
    for (const parts = [0, this.places.length, 0]; parts.length > 0;) {
      const knownDepth = parts.pop()!;
      const end = parts.pop()!;
      const start = parts.pop()!;
      if (end - start < FEW_KEYS) {
        this.insertionSort(start, end, knownDepth);
        continue;
      }
      const depth = knownDepth + this.sharedLength(start, end, knownDepth);
      this.distribute(start, end, depth);
      for (let digit = 1; digit < DIGITS; digit++) {
        if (this.ends[digit]! - this.ends[digit - 1]! > 1)
          parts.push(this.ends[digit - 1]!, this.ends[digit]!, depth + 1);
      }
    }
  }

  private keyFrom(place: number, depth: number) {
    const start = place + LENGTHS_BYTES;
    return { view: this.view, start: start + depth, end: start + this.view.getInt32(place, true) };
  }

  private insertionSort(start: number, end: number, depth: number): void {
    const { places } = this;
    for (let i = start + 1; i < end; i++) {
      const place = places[i]!;
      const key = this.keyFrom(place, depth);
      let to = i;
      for (; to > start && compareRanges(this.keyFrom(places[to - 1]!, depth), key) > 0; to--)
        places[to] = places[to - 1]!;
      places[to] = place;
    }
  }

  private sharedLength(start: number, end: number, depth: number): number {
    const { view, places } = this;
    const first = this.keyFrom(places[start]!, depth);
    let shared = first.end - first.start;
    for (let i = start + 1; i < end && shared > 0; i++) {
      const key = this.keyFrom(places[i]!, depth);
      shared = commonLength(view, first.start, view, key.start, Math.min(shared, key.end - key.start));
    }
    return shared;
  }

  /** Orders a part by one byte, and leaves in `ends` where each digit's keys end. Digit 0 is a key that has ended. */
  private distribute(start: number, end: number, depth: number): void {
    this.ends.fill(0);
    this.countDigits(start, end, depth);
    this.turnCountsIntoStarts(start);
    this.scatter(start, end);
  }

  private countDigits(start: number, end: number, depth: number): void {
    const { view, places, digits, spare, ends } = this;
    for (let i = start; i < end; i++) {
      const place = places[i]!;
      const digit = depth < view.getInt32(place, true) ? view.getUint8(place + LENGTHS_BYTES + depth) + 1 : 0;
      digits[i] = digit;
      spare[i] = place;
      ends[digit]!++;
    }
  }

  private turnCountsIntoStarts(start: number): void {
    const { ends } = this;
    for (let digit = 0, next = start; digit < DIGITS; digit++) {
      const count = ends[digit]!;
      ends[digit] = next;
      next += count;
    }
  }

  private scatter(start: number, end: number): void {
    const { places, digits, spare, ends } = this;
    for (let i = start; i < end; i++) places[ends[digits[i]!]!++] = spare[i]!;
  }
}
