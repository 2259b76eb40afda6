// Arithmetic on integers of up to 63 bits without BigInts. Such an integer is the sum of two exact doubles.
import type { Int64Builder } from "../../columns/builder.js";
import { wordsOf } from "../../columns/column.js";

export const MAX_EXACT_POWER = 22;

/** The powers of ten that a double holds exactly. */
export const EXACT_POWERS = Float64Array.from({ length: MAX_EXACT_POWER + 1 }, (_, power) => Number(`1e${power}`));

const int64 = new BigInt64Array(1);
const int64Words = wordsOf(int64);

/** Appends `upper + lower`, unless that overflows 64 bits. */
export function appendSum(builder: Int64Builder, upper: number, lower: number): boolean {
  const lowWord = ((upper | 0) + (lower | 0)) >>> 0;
  // The sum is rounded, but by far less than the 2^32 between one high word and the next.
  const highWord = Math.round((upper + lower - lowWord) / 2 ** 32);
  if ((highWord | 0) !== highWord) return false;
  int64Words[0] = lowWord;
  int64Words[1] = highWord;
  builder.appendValue(int64[0]!);
  return true;
}

/** The upper 26 bits of a double, so that products of halves are exact (Veltkamp's split). */
function upperHalf(value: number): number {
  const spread = value * (2 ** 27 + 1);
  return spread - (spread - value);
}

/** What rounding took from `left * right` (Dekker's product). */
function productError(left: number, right: number): number {
  const leftHigh = upperHalf(left);
  const rightHigh = upperHalf(right);
  const leftLow = left - leftHigh;
  const rightLow = right - rightHigh;
  return leftHigh * rightHigh - left * right + leftHigh * rightLow + leftLow * rightHigh + leftLow * rightLow;
}

// Far more than the correction's own relative error, which is about 2^-52.
const DOUBT = 2 ** -40;

/** The double nearest to `(upper + lower) / divisor`, or NaN if too close to call. `upper` is 0 or the larger part. */
export function divideSum(upper: number, lower: number, divisor: number): number {
  const sum = upper + lower;
  const quotient = sum / divisor;
  if (sum < 2 ** 53) return quotient;
  if (sum >= 2 ** 63) return NaN;
  const remainder = sum - quotient * divisor - productError(quotient, divisor);
  const correction = (remainder + (lower - (sum - upper))) / divisor;
  const nearest = quotient + correction * (1 + DOUBT);
  return nearest === quotient + correction * (1 - DOUBT) ? nearest : NaN;
}
