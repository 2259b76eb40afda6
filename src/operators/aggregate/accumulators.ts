import { type Cell, cellAt, type Column, isValid } from "../../columns/column.js";
import { divideHalfUp, fitsDecimal, fitsInt64, powerOfTen } from "../../columns/scalars.js";
import { type DataType, type DecimalType, typeName } from "../../columns/types.js";
import type { AggregateCall } from "../../plan/plan-node.js";
import type { Grouping } from "./grouping.js";

/** Raise this when what an accumulator holds changes. It begins every stored value. */
export const ACCUMULATOR_VERSION = 1;

/** An accumulator is a Cell. Any two merge, so rows can be folded on any thread and in any number of parts. */
export interface Accumulator {
  /** One accumulator for each group. */
  fold(argument: Column | undefined, grouping: Grouping): Cell[];
  merge(left: Cell, right: Cell): Cell;
  /** Throws a RangeError if the result does not fit its type. */
  result(accumulator: Cell): Cell;
}

/** Integers add as unbounded BigInts, so only the final result can overflow. */
type Total = [count: number, sum: number | bigint];

// Up to this many 32-bit integers add exactly as doubles.
const EXACT_INT_ROWS = 2 ** 22;

function countRows(argument: Column | undefined, { groups, firstRows }: Grouping): number[] {
  const counts = new Float64Array(firstRows.length);
  for (let row = 0; row < groups.length; row++) if (!argument || isValid(argument, row)) counts[groups[row]!]!++;
  return Array.from(counts);
}

function sumRows(column: Column, { groups, firstRows }: Grouping): (number | bigint)[] {
  if (column.layout === "float64" || (column.layout === "int32" && column.length <= EXACT_INT_ROWS)) {
    const sums = new Float64Array(firstRows.length);
    for (let row = 0; row < groups.length; row++) if (isValid(column, row)) sums[groups[row]!]! += column.values[row]!;
    return column.layout === "int32" ? Array.from(sums, BigInt) : Array.from(sums);
  }
  const sums = firstRows.map(() => 0n);
  for (let row = 0; row < groups.length; row++) {
    sums[groups[row]!]! += BigInt((cellAt(column, row) as number | bigint | null) ?? 0n);
  }
  return sums;
}

function fitting(value: bigint, type: DataType): bigint {
  if (type.kind === "decimal" ? fitsDecimal(value, type) : fitsInt64(value)) return value;
  throw new RangeError(`the result is too large for ${typeName(type)}`);
}

function totalling(finish: (sum: number | bigint, count: number) => Cell): Accumulator {
  return {
    fold(argument, grouping) {
      const sums = sumRows(argument!, grouping);
      return countRows(argument, grouping).map((count, group): Total => [count, sums[group]!]);
    },
    merge(left, right) {
      const [leftCount, leftSum] = left as Total;
      const [rightCount, rightSum] = right as Total;
      const sum = typeof leftSum === "bigint" ? leftSum + (rightSum as bigint) : leftSum + (rightSum as number);
      return [leftCount + rightCount, sum];
    },
    result(accumulator) {
      const [count, sum] = accumulator as Total;
      return count === 0 ? null : finish(sum, count);
    },
  };
}

/** Spark's order: NaN is greatest, and strings go by their bytes. */
function isGreater(left: NonNullable<Cell>, right: NonNullable<Cell>): boolean {
  if (left instanceof Uint8Array) return Buffer.compare(left, right as Uint8Array) > 0;
  return Number.isNaN(left) ? !Number.isNaN(right) : left > right;
}

function extreme(wantsGreatest: boolean): Accumulator {
  function merge(best: Cell, other: Cell): Cell {
    if (best === null || other === null) return best ?? other;
    return (wantsGreatest ? isGreater(other, best) : isGreater(best, other)) ? other : best;
  }
  return {
    fold(argument, { groups, firstRows }) {
      const best = firstRows.map((): Cell => null);
      groups.forEach((group, row) => (best[group] = merge(best[group]!, cellAt(argument!, row))));
      // A view would take its whole column along to the main thread.
      return best.map((cell) => (cell instanceof Uint8Array ? new Uint8Array(cell) : cell));
    },
    merge,
    result: (accumulator) => accumulator,
  };
}

export function accumulatorFor({ function: name, argument, type }: AggregateCall): Accumulator {
  switch (name) {
    case "count":
      return {
        fold: countRows,
        merge: (left, right) => (left as number) + (right as number),
        result: (count) => BigInt(count as number),
      };
    case "sum":
      return totalling((sum) => (typeof sum === "bigint" ? fitting(sum, type) : sum));
    case "avg":
      return totalling((sum, count) => {
        if (type.kind !== "decimal") return Number(sum) / count;
        const rescaled = (sum as bigint) * powerOfTen(type.scale - (argument!.type as DecimalType).scale);
        return fitting(divideHalfUp(rescaled, BigInt(count)), type);
      });
    case "min":
    case "max":
      return extreme(name === "max");
  }
}
