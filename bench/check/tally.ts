import { hash } from "node:crypto";

export const CHECKSUM_MODULUS = 2 ** 52;
export const NULL_TEXT = "(null)";

/** Stands for a set of rows in any order: their number, and the sum of the first 32 bits of each one's MD5. */
export class Tally {
  rows = 0;
  checksum = 0;

  add(values, copies = 1) {
    const text = values.map((value) => value ?? NULL_TEXT).join("|");
    this.rows += copies;
    this.checksum = (this.checksum + copies * parseInt(hash("md5", text).slice(0, 8), 16)) % CHECKSUM_MODULUS;
  }
}

/** A count and a sum for each tumbling window and key. Keys are whole numbers below `keyLimit`. */
export class WindowTotals {
  byStartMs = new Map();

  constructor(sizeMs, keyLimit) {
    this.sizeMs = sizeMs;
    this.keyLimit = keyLimit;
  }

  add(timeMs, key, cents) {
    const startMs = timeMs - (timeMs % this.sizeMs);
    if (!this.byStartMs.has(startMs)) {
      this.byStartMs.set(startMs, { counts: new Int32Array(this.keyLimit), sums: new Int32Array(this.keyLimit) });
    }
    const { counts, sums } = this.byStartMs.get(startMs);
    counts[key]++;
    sums[key] += cents;
  }

  /** Of rows (window start, key, count, cents), had each record come this many times. */
  tally(copies = 1) {
    const tally = new Tally();
    for (const [startMs, { counts, sums }] of this.byStartMs) {
      counts.forEach((count, key) => count > 0 && tally.add([startMs, key, count * copies, sums[key] * copies]));
    }
    return tally;
  }
}
