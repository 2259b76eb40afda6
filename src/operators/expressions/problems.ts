import { fitsDecimal, fitsInt64 } from "../../columns/scalars.js";
import { type DataType, typeName } from "../../columns/types.js";
import { isDayInRange } from "../../plan/expressions/spark-text.js";
import type { Problem } from "./kernel.js";

export const DIVISION_BY_ZERO = "division by zero";
export const OUTSIDE_CALENDAR = "the result is outside the years 1 to 9999";

export function overflowOf(type: DataType): Problem {
  return `the result does not fit ${typeName(type)}`;
}

/** Checks a result that was computed as a double. */
export function numberChecker(type: DataType): (value: number) => number | Problem {
  if (type.kind === "double") return (value) => value;
  if (type.kind === "date") return (days) => (isDayInRange(days) ? days : OUTSIDE_CALENDAR);
  const overflow = overflowOf(type);
  return (value) => ((value | 0) === value ? value | 0 : overflow);
}

/** Checks a result that was computed as a bigint, for an int, a bigint or a decimal. */
export function bigintChecker(type: DataType): (value: bigint) => number | bigint | Problem {
  const overflow = overflowOf(type);
  if (type.kind === "decimal") return (value) => (fitsDecimal(value, type) ? value : overflow);
  if (type.kind === "int") return (value) => (BigInt.asIntN(32, value) === value ? Number(value) : overflow);
  return (value) => (fitsInt64(value) ? value : overflow);
}
