import { type Cell, cellAt } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import type { AggregateFunction } from "./accumulator.js";
import { COMPARABLE } from "./arguments.js";
import { identityOf } from "./cells.js";

/**
 * A small set is its sorted hashes, and so is counted exactly. A larger one is HyperLogLog's registers, a byte each.
 * Either follows from the set alone, whatever the order of the rows and merges.
 */
type Sketch = number[] | Uint8Array;

// As many as a double holds exactly, in whole hexadecimal digits.
const HASH_BITS = 52;
const LEAST_EXACT_COUNT = 64;

function avalanche(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** Stored sketches depend on this function: a change needs a new ACCUMULATOR_VERSION. */
function hashOf(cell: Cell): number {
  const bytes = cell instanceof Uint8Array ? cell : identityOf([cell]);
  let low = 0x243f6a88;
  let high = bytes.length;
  for (let at = 0; at < bytes.length; at++) {
    low = Math.imul(low ^ bytes[at]!, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high ^ low, 0x7feb352d);
    high ^= high >>> 13;
  }
  const upper = avalanche(high ^ avalanche(low));
  return (upper >>> (64 - HASH_BITS)) * 2 ** 32 + avalanche(low ^ upper);
}

function bitLength(value: number): number {
  return value >= 2 ** 32 ? 64 - Math.clz32(value / 2 ** 32) : 32 - Math.clz32(value);
}

/** Corrects for the registers that are still zero. */
function sigma(emptyShare: number): number {
  let sum = emptyShare;
  for (let power = emptyShare ** 2, weight = 1; sum + power * weight !== sum; power **= 2, weight *= 2) {
    sum += power * weight;
  }
  return sum;
}

/** Otmar Ertl's estimator, which needs no table of biases. Its term for full registers is nothing at 52 bits. */
function estimate(registers: Uint8Array): number {
  const size = registers.length;
  let emptyCount = 0;
  let sum = 0;
  for (const rank of registers) {
    if (rank === 0) emptyCount++;
    else sum += 2 ** -rank;
  }
  const alpha = 1 / (2 * Math.LN2) / (1 + 1.079 / size);
  return Math.round((alpha * size * size) / (sum + size * sigma(emptyCount / size)));
}

class Sketches {
  private readonly rankBits: number;
  private readonly bucketSize: number;
  private readonly registerCount: number;
  readonly exactCount: number;

  constructor(relativeError: number) {
    // The number of registers that Spark takes for this error.
    const indexBits = Math.ceil(2 * Math.log2(1.106 / relativeError));
    this.rankBits = HASH_BITS - indexBits;
    this.bucketSize = 2 ** this.rankBits;
    this.registerCount = 2 ** indexBits;
    this.exactCount = Math.max(LEAST_EXACT_COUNT, this.registerCount / 8);
  }

  /** The hashes may repeat. */
  of(hashes: readonly number[]): Sketch {
    const distinct = new Set<number>();
    for (const hash of hashes) {
      if (distinct.add(hash).size > this.exactCount) return this.add(new Uint8Array(this.registerCount), hashes);
    }
    return [...distinct].sort((left, right) => left - right);
  }

  merge(left: Sketch, right: Sketch): Sketch {
    if (Array.isArray(left)) return Array.isArray(right) ? this.of([...left, ...right]) : this.merge(right, left);
    const registers = new Uint8Array(left);
    if (Array.isArray(right)) return this.add(registers, right);
    for (let i = 0; i < registers.length; i++) registers[i] = Math.max(registers[i]!, right[i]!);
    return registers;
  }

  private add(registers: Uint8Array, hashes: readonly number[]): Uint8Array {
    for (const hash of hashes) {
      const index = Math.floor(hash / this.bucketSize);
      const rank = this.rankBits + 1 - bitLength(hash - index * this.bucketSize);
      if (rank > registers[index]!) registers[index] = rank;
    }
    return registers;
  }
}

export const approxCountDistinct: AggregateFunction = {
  resolve(args) {
    args.value(COMPARABLE);
    return { type: t.bigint, options: { relativeError: args.number("the relative error", 0.001, 0.39) ?? 0.05 } };
  },
  accumulator({ options }) {
    const sketches = new Sketches(options!.relativeError as number);
    return {
      empty: [],
      fold([column], { groups, firstRows }) {
        const hashes = firstRows.map((): number[] => []);
        for (let row = 0; row < groups.length; row++) {
          const cell = cellAt(column!, row);
          if (cell !== null) hashes[groups[row]!]!.push(hashOf(cell));
        }
        return hashes.map((group) => sketches.of(group));
      },
      merge: (earlier: Sketch, later: Sketch) => sketches.merge(earlier, later),
      result: (sketch: Sketch) =>
        BigInt(Array.isArray(sketch) ? sketch.length : Math.max(sketches.exactCount + 1, estimate(sketch))),
    };
  },
};
