import { bitAt, type BitsColumn, type Cell, cellAt, type Column, isValid } from "../../../columns/column.js";
import { divideHalfUp, fitsDecimal, fitsInt64, powerOfTen } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import { type DataType, type DecimalType, MAX_DECIMAL_PRECISION, typeName } from "../../../columns/types.js";
import type { Grouping } from "../grouping.js";
import type { Accumulator, AggregateFunction } from "./accumulator.js";
import { ANY, BOOLEAN, NUMBER } from "./arguments.js";

/** Integers add as unbounded BigInts, so only the final result can overflow. */
type Total = [count: number, sum: number | bigint];

// Up to this many 32-bit integers add exactly as doubles.
const EXACT_INT_ROWS = 2 ** 22;

/** Counts the rows in which no column is null. */
function countRows(columns: readonly Column[], { groups, firstRows }: Grouping): number[] {
  const nullable = columns.filter((column) => column.validity !== null);
  const counts = new Float64Array(firstRows.length);
  for (let row = 0; row < groups.length; row++) {
    let index = 0;
    while (index < nullable.length && isValid(nullable[index]!, row)) index++;
    if (index === nullable.length) counts[groups[row]!]!++;
  }
  return Array.from(counts);
}

function countTrue(column: BitsColumn, { groups, firstRows }: Grouping): number[] {
  const counts = new Float64Array(firstRows.length);
  for (let row = 0; row < groups.length; row++) {
    if (isValid(column, row) && bitAt(column.values, row)) counts[groups[row]!]!++;
  }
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

function boundedDecimal(precision: number, scale: number): DecimalType {
  return t.decimal(Math.min(precision, MAX_DECIMAL_PRECISION), Math.min(scale, MAX_DECIMAL_PRECISION));
}

function counting(fold: Accumulator["fold"]): Accumulator {
  return {
    empty: 0,
    fold,
    merge: (earlier, later) => (earlier as number) + (later as number),
    result: (count) => BigInt(count as number),
  };
}

function totalling(finish: (sum: number | bigint, count: number) => Cell): Accumulator {
  return {
    empty: [0, 0n],
    fold(args, grouping) {
      const sums = sumRows(args[0]!, grouping);
      return countRows(args, grouping).map((count, group): Total => [count, sums[group]!]);
    },
    merge(earlier, later) {
      const [earlierCount, earlierSum] = earlier as Total;
      const [laterCount, laterSum] = later as Total;
      const isExact = typeof earlierSum === "bigint" && typeof laterSum === "bigint";
      return [earlierCount + laterCount, isExact ? earlierSum + laterSum : Number(earlierSum) + Number(laterSum)];
    },
    result(accumulator) {
      const [count, sum] = accumulator as Total;
      return count === 0 ? null : finish(sum, count);
    },
  };
}

export const count: AggregateFunction = {
  resolve(args) {
    while (args.hasMore) args.value(ANY);
    return { type: t.bigint };
  },
  accumulator: () => counting(countRows),
};

export const countIf: AggregateFunction = {
  resolve(args) {
    args.value(BOOLEAN, "a condition");
    return { type: t.bigint };
  },
  accumulator: () => counting(([condition], grouping) => countTrue(condition as BitsColumn, grouping)),
};

export const sum: AggregateFunction = {
  resolve(args) {
    const type = args.value(NUMBER);
    if (type.kind === "decimal") return { type: boundedDecimal(type.precision + 10, type.scale) };
    return { type: type.kind === "double" ? t.double : t.bigint };
  },
  accumulator: ({ type }) =>
    totalling((total) => (type.kind === "double" ? Number(total) : fitting(total as bigint, type))),
};

export const avg: AggregateFunction = {
  resolve(args) {
    const type = args.value(NUMBER);
    return { type: type.kind === "decimal" ? boundedDecimal(type.precision + 4, type.scale + 4) : t.double };
  },
  accumulator: ({ args, type }) =>
    totalling((total, rows) => {
      if (type.kind !== "decimal") return Number(total) / rows;
      const rescaled = (total as bigint) * powerOfTen(type.scale - (args[0]!.type as DecimalType).scale);
      return fitting(divideHalfUp(rescaled, BigInt(rows)), type);
    }),
};
