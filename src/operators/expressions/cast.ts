import { cellAt, type Column, type Int32Column, wordsOf } from "../../columns/column.js";
import { floorDivide, formatDecimal, parseDecimal, powerOfTen } from "../../columns/scalars.js";
import { type DataType, isNested } from "../../columns/types.js";
import { isInstantInRange, MICROS_PER_DAY } from "../../plan/expressions/spark-text.js";
import { rescaler } from "./arithmetic.js";
import { bigintReader, type Inputs, type Kernel, mapRows, numberReader, type Problem, testRows } from "./kernel.js";
import { nestedCast } from "./nested/casts.js";
import { bigintChecker, numberChecker, OUTSIDE_CALENDAR, overflowOf } from "./problems.js";
import { isNumeric, isSameType, scaleOf } from "./signature.js";
import { binaryToString, parseText, printText } from "./text-casts.js";

// Unlike other kernels, a cast is always given a column of full length.

const SECOND_DIGITS = 6;
const MICROS_PER_SECOND = powerOfTen(SECOND_DIGITS);
// A double holds the powers of ten exactly up to this one.
const LAST_EXACT_POWER = 22;

const isBytes = (type: DataType) => type.kind === "string" || type.kind === "binary";
const checkInstant = (micros: bigint) => (isInstantInRange(micros) ? micros : OUTSIDE_CALENDAR);

const relabel: Kernel = ({ args, resultType }) => ({ ...args[0]!, type: resultType });

function doubleConverter(to: DataType): (value: number) => number | bigint | Problem {
  if (to.kind === "timestamp") {
    return (seconds) =>
      Number.isFinite(seconds * 1e6) ? checkInstant(BigInt(Math.trunc(seconds * 1e6))) : OUTSIDE_CALENDAR;
  }
  const overflow = overflowOf(to);
  // Like Spark, this rounds the digits that the double prints as, so 0.285 becomes 0.29.
  if (to.kind === "decimal") return (value) => parseDecimal(String(value), to) ?? overflow;
  if (to.kind === "int") {
    const check = numberChecker(to);
    return (value) => check(Math.trunc(value));
  }
  const check = bigintChecker(to);
  return (value) => (Number.isFinite(value) ? check(BigInt(Math.trunc(value))) : overflow);
}

function nearestDouble(unscaled: bigint, scale: number): number {
  const whole = Number(unscaled);
  if (scale === 0) return whole;
  // One division of two exact doubles is rounded correctly.
  if (Number.isSafeInteger(whole) && scale <= LAST_EXACT_POWER) return whole / Number(powerOfTen(scale));
  return Number(formatDecimal(unscaled, scale));
}

/** Converts a boolean, a whole number, a decimal, or a timestamp, which counts as seconds with six decimals. */
function exactConverter(from: DataType, to: DataType): (unscaled: bigint) => number | bigint | Problem {
  const isInstant = from.kind === "timestamp";
  const scale = isInstant ? SECOND_DIGITS : scaleOf(from);
  const unit = powerOfTen(scale);
  if (to.kind === "double") return (unscaled) => (isInstant ? Number(unscaled) / 1e6 : nearestDouble(unscaled, scale));
  if (to.kind === "timestamp") return (unscaled) => checkInstant((unscaled * MICROS_PER_SECOND) / unit);
  const check = bigintChecker(to);
  if (to.kind === "decimal") {
    const rescale = rescaler(scale, to.scale);
    return (unscaled) => check(rescale(unscaled));
  }
  return (unscaled) => check(isInstant ? floorDivide(unscaled, unit) : unscaled / unit);
}

function mapNumbers(inputs: Inputs, convert: (value: number) => number | bigint | Problem): Column {
  const read = numberReader(inputs.args[0]!);
  return mapRows(inputs, (row) => convert(read(row)));
}

function mapBigints(inputs: Inputs, convert: (value: bigint) => number | bigint | Problem): Column {
  const read = bigintReader(inputs.args[0]!);
  return mapRows(inputs, (row) => convert(read(row)));
}

const intToDouble: Kernel = ({ args, resultType, length, rows }) => {
  const { values } = args[0] as Int32Column;
  return { layout: "float64", type: resultType, length, validity: rows, values: new Float64Array(values) };
};

const intToBigint: Kernel = ({ args, resultType, length, rows }) => {
  const ints = (args[0] as Int32Column).values;
  const values = new BigInt64Array(length);
  const words = wordsOf(values);
  for (let row = 0; row < length; row++) {
    words[2 * row] = ints[row]!;
    words[2 * row + 1] = ints[row]! >> 31;
  }
  return { layout: "int64", type: resultType, length, validity: rows, values };
};

const isNonZero: Kernel = (inputs) => testRows(inputs, (row) => Number(cellAt(inputs.args[0]!, row)) !== 0);

const dateToTimestamp: Kernel = (inputs) => mapNumbers(inputs, (days) => checkInstant(BigInt(days) * MICROS_PER_DAY));

const timestampToDate: Kernel = (inputs) => mapBigints(inputs, (micros) => Number(floorDivide(micros, MICROS_PER_DAY)));

function numericCast(from: DataType, to: DataType): Kernel {
  if (from.kind === "double") return (inputs) => mapNumbers(inputs, doubleConverter(to));
  if (from.kind === "int" && to.kind === "double") return intToDouble;
  if (from.kind === "int" && to.kind === "bigint") return intToBigint;
  if (from.kind === "decimal" && to.kind === "decimal" && from.scale === to.scale && from.precision <= to.precision) {
    return relabel;
  }
  return (inputs) => mapBigints(inputs, exactConverter(from, to));
}

/** The kernel that converts between two different types, if there is one. */
export function castKernel(from: DataType, to: DataType): Kernel | undefined {
  if (isNested(from) || isNested(to)) {
    return nestedCast(from, to, (part, target) => (isSameType(part, target) ? relabel : castKernel(part, target)));
  }
  if (isBytes(from) && isBytes(to)) return to.kind === "string" ? binaryToString : relabel;
  if (isBytes(from)) return parseText;
  if (isBytes(to)) return printText;
  if (from.kind === "date") return to.kind === "timestamp" ? dateToTimestamp : undefined;
  if (to.kind === "date") return from.kind === "timestamp" ? timestampToDate : undefined;
  if (!isNumeric(from) && !isNumeric(to)) return undefined;
  return to.kind === "boolean" ? isNonZero : numericCast(from, to);
}
