const [HASH, STEP_BACK, PLACE, WORDS_PER_ROW] = [0, 1, 2, 3];

/**
 * Finds the latest rows by their keys' hashes. Rows are numbered from 1 as they come, and each links to the one before
 * it in its bucket. They lie in a ring, so old ones need no removing: a search just ends before it reaches them.
 */
export class HashChains {
  next = 1;
  private readonly rows: Int32Array;
  private readonly latest: Float64Array;

  /** The capacity is a power of two. */
  constructor(readonly capacity: number) {
    this.rows = new Int32Array(WORDS_PER_ROW * capacity);
    this.latest = new Float64Array(Math.ceil(capacity / 2));
  }

  /** `place` is any 32 bits by which the caller finds the row again. */
  add(hash: number, place: number): void {
    const bucket = hash & (this.latest.length - 1);
    const at = this.wordOf(this.next);
    this.rows[at + HASH] = hash;
    this.rows[at + STEP_BACK] = Math.min(this.next - this.latest[bucket]!, this.capacity);
    this.rows[at + PLACE] = place;
    this.latest[bucket] = this.next++;
  }

  /** The rows with this hash, latest first. `oldest` must be at least 1, and within the ring. */
  find(hash: number, oldest: number): number[] {
    const found: number[] = [];
    for (let row = this.latest[hash & (this.latest.length - 1)]!; row >= oldest;) {
      const at = this.wordOf(row);
      if (this.rows[at + HASH] === hash) found.push(row);
      row -= this.rows[at + STEP_BACK]!;
    }
    return found;
  }

  /** Brings these hashes' buckets into the processor's cache. Here the reads overlap, where searches wait for each. */
  prefetch(hashes: Int32Array): number {
    // The result keeps the reads from being optimised away.
    let seen = 0;
    for (let i = 0; i < hashes.length; i++) {
      seen |= this.rows[this.wordOf(this.latest[hashes[i]! & (this.latest.length - 1)]!)]!;
    }
    return seen;
  }

  placeOf(row: number): number {
    return this.rows[this.wordOf(row) + PLACE]!;
  }

  private wordOf(row: number): number {
    return WORDS_PER_ROW * (row & (this.capacity - 1));
  }
}
