import {
  bitAt,
  type BitsColumn,
  type Cell,
  cellAt,
  type Column,
  type Float64Column,
  type Int32Column,
} from "../../../columns/column.js";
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

// The loops are functions of their own, since V8 keeps throwing away a loop that it compiled before the code after it ran.
function addRows(counts: Float64Array, groups: Int32Array, counted: Uint8Array | null): void {
  for (let row = 0; row < groups.length; row++) if (!counted || bitAt(counted, row)) counts[groups[row]!]!++;
}

function addValues(sums: Float64Array, groups: Int32Array, { values, validity }: Int32Column | Float64Column): void {
  for (let row = 0; row < groups.length; row++)
    if (!validity || bitAt(validity, row)) sums[groups[row]!]! += values[row]!;
}

function numbersOf(values: Float64Array): number[] {
  const numbers: number[] = [];
  for (let i = 0; i < values.length; i++) numbers.push(values[i]!);
  return numbers;
}

/** Counts the rows that have their bit set in every mask. */
function countWhere(masks: readonly (Uint8Array | null)[], { groups, firstRows }: Grouping): number[] {
  const counted = masks.reduce(
    (all, mask) => (all && mask ? all.map((bits, at) => bits & mask[at]!) : (all ?? mask)),
    null,
  );
  const counts = new Float64Array(firstRows.length);
  addRows(counts, groups, counted);
  return numbersOf(counts);
}

/** Counts the rows in which no column is null. */
function countRows(columns: readonly Column[], grouping: Grouping): number[] {
  return countWhere(
    columns.map((column) => column.validity),
    grouping,
  );
}

const countTrue = ({ validity, values }: BitsColumn, grouping: Grouping) => countWhere([validity, values], grouping);

function sumRows(column: Column, { groups, firstRows }: Grouping): (number | bigint)[] {
  if (column.layout === "float64" || (column.layout === "int32" && column.length <= EXACT_INT_ROWS)) {
    const sums = new Float64Array(firstRows.length);
    addValues(sums, groups, column);
    return column.layout === "int32" ? numbersOf(sums).map(BigInt) : numbersOf(sums);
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
      // Destructuring would make an iterator for each.
      const earlierSum = (earlier as Total)[1];
      const laterSum = (later as Total)[1];
      const count = (earlier as Total)[0] + (later as Total)[0];
      const isExact = typeof earlierSum === "bigint" && typeof laterSum === "bigint";
      return [count, isExact ? earlierSum + laterSum : Number(earlierSum) + Number(laterSum)];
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
