import type { DecimalType } from "./types.js";

export const MS_PER_DAY = 86_400_000;

// Years 1 to 9999, as in Spark and SQL.
export const FIRST_DAY = -719_162;
export const LAST_DAY = 2_932_896;

export function floorDivide(dividend: bigint, divisor: bigint): bigint {
  const quotient = dividend / divisor;
  return dividend % divisor < 0n ? quotient - 1n : quotient;
}

/** Divides by a positive number, rounding halves away from zero as Spark does. */
export function divideHalfUp(dividend: bigint, divisor: bigint): bigint {
  const half = dividend < 0n ? -divisor : divisor;
  return (2n * dividend + half) / (2n * divisor);
}

const POWERS_OF_TEN = Array.from({ length: 80 }, (_, exponent) => 10n ** BigInt(exponent));

export function powerOfTen(exponent: number): bigint {
  return POWERS_OF_TEN[exponent] ?? 10n ** BigInt(exponent);
}

export function fitsDecimal(unscaled: bigint, type: DecimalType): boolean {
  const limit = powerOfTen(type.precision);
  return unscaled < limit && unscaled > -limit;
}

export function fitsInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

/** The unscaled value of text such as "-12.5" or "1e3", rounded to the scale. Undefined if it is none or too large. */
export function parseDecimal(text: string, type: DecimalType): bigint | undefined {
  const [, sign, whole = "", fraction = "", exponent = "0"] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  if (whole === "" && fraction === "") return undefined;
  const digits = (whole + fraction).replace(/^0+/, "");
  const keptDigits = digits.length - fraction.length + Number(exponent) + type.scale;
  if (digits === "" || keptDigits < 0) return 0n;
  if (keptDigits > type.precision) return undefined;
  const roundsUp = (digits[keptDigits] ?? "0") >= "5";
  const magnitude = BigInt(digits.slice(0, keptDigits).padEnd(keptDigits, "0")) + (roundsUp ? 1n : 0n);
  if (!fitsDecimal(magnitude, type)) return undefined;
  return sign === "-" ? -magnitude : magnitude;
}

export function formatDecimal(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  const text = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
  return unscaled < 0n ? `-${text}` : text;
}

export function formatDate(days: number): string {
  return new Date(days * MS_PER_DAY).toISOString().slice(0, -"T00:00:00.000Z".length);
}

/** ISO 8601 in UTC, with milliseconds, and with microseconds where there are any. */
export function formatTimestamp(micros: bigint): string {
  const ms = floorDivide(micros, 1000n);
  const text = new Date(Number(ms)).toISOString();
  const rest = micros - ms * 1000n;
  return rest === 0n ? text : `${text.slice(0, -1)}${String(rest).padStart(3, "0")}Z`;
}
