// A key's bits lie in one cache line.
const BLOCK_WORDS = 16;
const BLOCK_BYTES = 4 * BLOCK_WORDS;
const BITS_SET_PER_KEY = 4;
// With this many bits for each key, about one absent key in a hundred is let through.
const BITS_PER_KEY = 12;
const STAGES = 5;
const GROWTH = 2;

const nextBits = (bits: number) => Math.imul(bits ^ (bits >>> 15), 0x2c1b3c6d) + 0x9e3779b9;

class BloomFilter {
  keys = 0;
  private readonly words: Int32Array;

  constructor(readonly blocks: number) {
    this.words = new Int32Array(blocks * BLOCK_WORDS);
  }

  get capacity(): number {
    return (8 * BLOCK_BYTES * this.blocks) / BITS_PER_KEY;
  }

  add(hash: number): void {
    const block = this.blockOf(hash);
    for (let i = 0, bits = hash; i < BITS_SET_PER_KEY; i++) {
      bits = nextBits(bits) | 0;
      this.words[block + (bits >>> 28)]! |= 1 << (bits >>> 23);
    }
    this.keys++;
  }

  mayHold(hash: number): boolean {
    const block = this.blockOf(hash);
    for (let i = 0, bits = hash; i < BITS_SET_PER_KEY; i++) {
      bits = nextBits(bits) | 0;
      if ((this.words[block + (bits >>> 28)]! & (1 << (bits >>> 23))) === 0) return false;
    }
    return true;
  }

  private blockOf(hash: number): number {
    return (((hash >>> 0) * 2 ** -32 * this.blocks) | 0) * BLOCK_WORDS;
  }
}

/**
 * Tells from a key's hash that it was never added, which saves a read of Level. It grows by adding a larger stage, to
 * at most 31 times its first size. Beyond that it lets ever more absent keys through.
 */
export class KeyFilter {
  /** The latest first. */
  private readonly stages: BloomFilter[];
  private deletions = 0;

  constructor(firstBytes: number) {
    this.stages = [new BloomFilter(Math.ceil(firstBytes / BLOCK_BYTES))];
  }

  add(hash: number): void {
    if (this.mayHold(hash)) return;
    const { keys, capacity, blocks } = this.stages[0]!;
    if (keys >= capacity && this.stages.length < STAGES) this.stages.unshift(new BloomFilter(GROWTH * blocks));
    this.stages[0]!.add(hash);
  }

  mayHold(hash: number): boolean {
    for (let i = 0; i < this.stages.length; i++) if (this.stages[i]!.mayHold(hash)) return true;
    return false;
  }

  /** A key cannot be taken out. */
  noteDeletion(): void {
    this.deletions++;
  }

  /** Whether it has grown, mostly for keys that are gone. */
  get isStale(): boolean {
    return this.stages.length > 1 && 2 * this.deletions > this.stages.reduce((sum, stage) => sum + stage.keys, 0);
  }
}
