import type { Int32Builder, Int64Builder } from "../../columns/builder.js";
import { FIRST_DAY, LAST_DAY } from "../../columns/scalars.js";
import * as ascii from "./ascii.js";
import type { NumberScanner } from "./number-scanner.js";
import { appendSum, EXACT_POWERS } from "./wide-arithmetic.js";

const { COLON, COMMA, isDigit, LOWER_CASE_BIT, LOWER_T, MINUS, PLUS, POINT, SPACE, spellsWord, ZERO } = ascii;

const DATE_BYTES = "2016-01-03".length;
const MINUTE_BYTES = "2016-01-03 21:02".length;
const SECONDS_PER_DAY = 86_400;
const MICRO_DIGITS = 6;
const FIRST_SECOND = FIRST_DAY * SECONDS_PER_DAY;
const END_SECOND = (LAST_DAY + 1) * SECONDS_PER_DAY;
const MAX_OFFSET_MINUTES = 18 * 60;

/** Above every valid field, day and offset, so that a range check catches it. */
const INVALID = 10_000_000;

const DAYS_BEFORE_MONTH = Int32Array.of(0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365);

function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = bytes[at]! - ZERO;
  const ones = bytes[at + 1]! - ZERO;
  return tens >>> 0 <= 9 && ones >>> 0 <= 9 ? 10 * tens + ones : INVALID;
}

/** The days since 1970 of "2016-01-03", or INVALID. */
function dayAt(bytes: Uint8Array, at: number): number {
  const year = 100 * twoDigits(bytes, at) + twoDigits(bytes, at + 2);
  const month = twoDigits(bytes, at + 5);
  const day = twoDigits(bytes, at + 8);
  if (bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS) return INVALID;
  if (year < 1 || year > 9999 || month < 1 || month > 12 || day < 1) return INVALID;

  const leapDays = (year & 3) === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const dayOfYear = DAYS_BEFORE_MONTH[month - 1]! + (month > 2 ? leapDays : 0) + day;
  if (dayOfYear > DAYS_BEFORE_MONTH[month]! + (month > 1 ? leapDays : 0)) return INVALID;
  const pastYears = year - 1;
  const pastCenturies = (pastYears / 100) | 0;
  return FIRST_DAY + 365 * pastYears + (pastYears >> 2) - pastCenturies + (pastCenturies >> 2) + dayOfYear - 1;
}

/** The minutes east of UTC of "Z", "UTC", "+01", "+0130" or "+01:30", which may follow a space. Else INVALID. */
function offsetMinutes(bytes: Uint8Array, start: number, end: number): number {
  const at = bytes[start] === SPACE ? start + 1 : start;
  if (spellsWord(bytes, at, end, "z") || spellsWord(bytes, at, end, "utc")) return 0;
  const sign = bytes[at];
  const sizeBytes = end - at;
  const hasMinutes = sizeBytes === 5 || (sizeBytes === 6 && bytes[at + 3] === COLON);
  if ((sign !== PLUS && sign !== MINUS) || (sizeBytes !== 3 && !hasMinutes)) return INVALID;
  const minutes = hasMinutes ? twoDigits(bytes, end - 2) : 0;
  const offset = 60 * twoDigits(bytes, at + 1) + minutes;
  if (minutes > 59 || offset > MAX_OFFSET_MINUTES) return INVALID;
  return sign === MINUS ? 0 - offset : offset;
}

function appendInstant(seconds: number, micros: number, builder: Int64Builder): boolean {
  if (seconds < FIRST_SECOND || seconds >= END_SECOND) return false;
  // A million is 15,625 times a power of two, so this product is exact for every year.
  const upper = seconds * 1e6;
  if (Math.abs(upper) > 2 ** 52) return appendSum(builder, upper, micros);
  builder.appendNumber(upper + micros);
  return true;
}

export function parseDate(bytes: Uint8Array, start: number, end: number, builder: Int32Builder): boolean {
  const day = end - start === DATE_BYTES ? dayAt(bytes, start) : INVALID;
  if (day === INVALID) return false;
  builder.appendValue(day);
  return true;
}

export function parseTimestamp(bytes: Uint8Array, start: number, end: number, builder: Int64Builder): boolean {
  const day = end - start >= DATE_BYTES ? dayAt(bytes, start) : INVALID;
  if (day === INVALID) return false;
  if (end - start === DATE_BYTES) return appendInstant(day * SECONDS_PER_DAY, 0, builder);

  let at = start + MINUTE_BYTES;
  const separator = bytes[start + DATE_BYTES]!;
  if (at > end || (separator !== SPACE && (separator | LOWER_CASE_BIT) !== LOWER_T)) return false;
  const hour = twoDigits(bytes, at - 5);
  const minute = twoDigits(bytes, at - 2);
  if (hour > 23 || minute > 59 || bytes[at - 3] !== COLON) return false;

  let second = 0;
  let micros = 0;
  if (at + 3 <= end && bytes[at] === COLON) {
    second = twoDigits(bytes, at + 1);
    at += 3;
    if (at < end && (bytes[at] === POINT || bytes[at] === COMMA)) {
      const first = ++at;
      while (at < end && isDigit(bytes[at]!)) at++;
      if (at === first) return false;
      micros = microsOf(bytes, first, at);
    }
  }
  const offset = at === end ? 0 : offsetMinutes(bytes, at, end);
  if (second > 59 || offset === INVALID) return false;
  return appendInstant(day * SECONDS_PER_DAY + (3600 * hour + 60 * (minute - offset) + second), micros, builder);
}

function microsOf(bytes: Uint8Array, start: number, end: number): number {
  const digits = Math.min(end - start, MICRO_DIGITS);
  let fraction = 0;
  for (let i = 0; i < digits; i++) fraction = 10 * fraction + bytes[start + i]! - ZERO;
  return fraction * EXACT_POWERS[MICRO_DIGITS - digits]!;
}

/** Appends the number just scanned as seconds since 1970, cut at microseconds. */
export function appendEpochSeconds(number: NumberScanner, builder: Int64Builder): boolean {
  const micros = number.safeScaled(MICRO_DIGITS);
  if (!Number.isNaN(micros)) {
    builder.appendNumber(micros);
    return true;
  }
  const wide = number.wideScaled(MICRO_DIGITS);
  if (wide === undefined || wide < FIRST_SECOND * 1e6 || wide >= END_SECOND * 1e6) return false;
  builder.appendValue(wide);
  return true;
}
