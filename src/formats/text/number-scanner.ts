import type { Float64Builder, Int128Builder, Int32Builder, Int64Builder } from "../../columns/builder.js";
import { divideHalfUp, fitsDecimal, fitsInt64, parseDecimal, powerOfTen } from "../../columns/scalars.js";
import { type DecimalType, MAX_DECIMAL_PRECISION } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import * as ascii from "./ascii.js";
import { appendSum, divideSum, EXACT_POWERS, MAX_EXACT_POWER } from "./wide-arithmetic.js";

const { isDigit, LOWER_CASE_BIT, LOWER_E, MINUS, PLUS, POINT, ZERO } = ascii;

export const NOT_A_NUMBER = -1;

const FULL_HEAD = 1e8;
const MAX_TAIL_DIGITS = 10;
const INT64_DIGITS = 19;
// Far beyond any text's length, so that capping an exponent here changes no result.
const MAX_EXPONENT = 1e12;

/**
 * Reads a decimal number, then appends it as any numeric type. It keeps 19 significant digits in two parts, each of
 * which a double holds exactly: the number is (head * 10^tailDigits + tail) * 10^exponent.
 */
export class NumberScanner {
  /** Whether JSON allows this spelling. It does not allow "+1", "01", ".5" or "5.". */
  isJson = false;
  private isNegative = false;
  private head = 0;
  private tail = 0;
  private tailDigits = 0;
  private exponent = 0;
  /** Whether a digit other than 0 came after those that were kept. */
  private isCut = false;

  /** Returns where the number stops, which is at `end` or before it, or NOT_A_NUMBER. */
  scan(bytes: Uint8Array, start: number, end: number): number {
    const sign = bytes[start];
    const first = sign === MINUS || sign === PLUS ? start + 1 : start;
    let head = 0;
    let tail = 0;
    let tailDigits = 0;
    let droppedDigits = 0;
    let droppedBits = 0;
    let point = -1;
    let at = first;
    for (; at < end; at++) {
      const digit = bytes[at]! - ZERO;
      if (digit >>> 0 > 9) {
        if (digit !== POINT - ZERO || point >= 0) break;
        point = at;
      } else if (head < FULL_HEAD) {
        head = (head * 10 + digit) | 0;
      } else if (tailDigits < MAX_TAIL_DIGITS) {
        tail = tail * 10 + digit;
        tailDigits++;
      } else {
        droppedDigits++;
        droppedBits |= digit;
      }
    }
    const wholeDigits = (point < 0 ? at : point) - first;
    const fractionDigits = point < 0 ? 0 : at - point - 1;
    if (wholeDigits + fractionDigits <= 0) return NOT_A_NUMBER;

    const isWholePartJson = wholeDigits === 1 || (wholeDigits > 1 && bytes[first] !== ZERO);
    this.isJson = sign !== PLUS && isWholePartJson && point !== at - 1;
    this.isNegative = sign === MINUS;
    this.head = head;
    this.tail = tail;
    this.tailDigits = tailDigits;
    this.exponent = droppedDigits - fractionDigits;
    this.isCut = droppedBits !== 0;
    return at < end && (bytes[at]! | LOWER_CASE_BIT) === LOWER_E ? this.scanExponent(bytes, at + 1, end) : at;
  }

  appendInt(builder: Int32Builder): boolean {
    if (this.exponent === 0 && this.tailDigits === 0) {
      builder.appendValue(this.isNegative ? 0 - this.head : this.head);
      return true;
    }
    const value = this.safeWhole();
    const whole = Number.isNaN(value) ? Number(this.wideWhole()) : value;
    if ((whole | 0) !== whole) return false;
    builder.appendValue(whole);
    return true;
  }

  appendBigint(builder: Int64Builder): boolean {
    const value = this.safeWhole();
    if (!Number.isNaN(value)) {
      builder.appendNumber(value);
      return true;
    }
    if (this.exponent === 0 && !this.isCut && this.upper() < 2 ** 63) {
      return appendSum(builder, this.signed(this.upper()), this.signed(this.tail));
    }
    const whole = this.wideWhole();
    if (whole === undefined || !fitsInt64(whole)) return false;
    builder.appendValue(whole);
    return true;
  }

  /** Takes the scanned text again, for the rare number that needs more than double arithmetic. */
  appendDouble(bytes: Uint8Array, start: number, end: number, builder: Float64Builder): void {
    const places = -this.exponent;
    let magnitude = NaN;
    if (places >= 0 && places <= MAX_EXACT_POWER) {
      // One division of exact operands is correctly rounded.
      if (this.tailDigits === 0) magnitude = this.head / EXACT_POWERS[places]!;
      else if (!this.isCut) magnitude = divideSum(this.upper(), this.tail, EXACT_POWERS[places]!);
    }
    builder.appendValue(Number.isNaN(magnitude) ? Number(textOf(bytes, start, end)) : this.signed(magnitude));
  }

  /** Takes the scanned text again, for a number of more than 19 digits. */
  appendDecimal(bytes: Uint8Array, start: number, end: number, builder: Int128Builder): boolean {
    const type = builder.type as DecimalType;
    const tenths = Math.abs(this.safeScaled(type.scale + 1));
    if (tenths < 2 ** 52) {
      const magnitude = Math.floor((tenths + 5) / 10);
      if (magnitude >= EXACT_POWERS[Math.min(type.precision, MAX_EXACT_POWER)]!) return false;
      builder.appendValue(BigInt(this.signed(magnitude)));
      return true;
    }
    const shift = this.exponent + type.scale;
    const isKeptWhole = !this.isCut && Math.abs(shift) <= MAX_DECIMAL_PRECISION;
    const unscaled = isKeptWhole ? this.wideRounded(shift) : parseDecimal(textOf(bytes, start, end), type);
    if (unscaled === undefined || !fitsDecimal(unscaled, type)) return false;
    builder.appendValue(unscaled);
    return true;
  }

  /** The number times 10^places, without its fraction. NaN where a double might not hold that exactly. */
  safeScaled(places: number): number {
    const digits = this.upper() + this.tail;
    const shift = this.exponent + places;
    if (digits > Number.MAX_SAFE_INTEGER || Math.abs(shift) > MAX_EXACT_POWER) return NaN;
    const power = EXACT_POWERS[Math.abs(shift)]!;
    const scaled = shift >= 0 ? digits * power : Math.floor(digits / power);
    return scaled > Number.MAX_SAFE_INTEGER ? NaN : this.signed(scaled);
  }

  /** The same for any result of up to 19 digits. Undefined for a longer one. */
  wideScaled(places: number): bigint | undefined {
    const digits = this.wideDigits();
    const shift = this.exponent + places;
    if (digits === 0n || shift < -INT64_DIGITS) return 0n;
    if (shift >= INT64_DIGITS) return undefined;
    const scaled = shift >= 0 ? digits * powerOfTen(shift) : digits / powerOfTen(-shift);
    if (scaled >= powerOfTen(INT64_DIGITS)) return undefined;
    return this.isNegative ? -scaled : scaled;
  }

  private scanExponent(bytes: Uint8Array, start: number, end: number): number {
    const sign = bytes[start];
    const first = sign === MINUS || sign === PLUS ? start + 1 : start;
    let exponent = 0;
    let at = first;
    for (; at < end && isDigit(bytes[at]!); at++) exponent = Math.min(exponent * 10 + bytes[at]! - ZERO, MAX_EXPONENT);
    this.exponent += sign === MINUS ? 0 - exponent : exponent;
    return at === first ? NOT_A_NUMBER : at;
  }

  /** The head in its place. It is exact below 2^63. */
  private upper(): number {
    return this.head * EXACT_POWERS[this.tailDigits]!;
  }

  private signed(magnitude: number): number {
    return this.isNegative ? -magnitude : magnitude;
  }

  private wideDigits(): bigint {
    return BigInt(this.head) * powerOfTen(this.tailDigits) + BigInt(this.tail);
  }

  private wideRounded(shift: number): bigint {
    const digits = this.isNegative ? -this.wideDigits() : this.wideDigits();
    return shift >= 0 ? digits * powerOfTen(shift) : divideHalfUp(digits, powerOfTen(-shift));
  }

  /** NaN where the number has a fraction, or only `wideWhole` can tell. */
  private safeWhole(): number {
    const whole = this.safeScaled(0);
    if (this.exponent >= 0 || Number.isNaN(whole)) return whole;
    return Math.abs(whole) * EXACT_POWERS[-this.exponent]! === this.upper() + this.tail ? whole : NaN;
  }

  /** Undefined where the number has a fraction or more than 19 digits. */
  private wideWhole(): bigint | undefined {
    const places = Math.min(Math.max(-this.exponent, 0), INT64_DIGITS);
    return this.isCut || this.wideDigits() % powerOfTen(places) !== 0n ? undefined : this.wideScaled(0);
  }
}

function textOf(bytes: Uint8Array, start: number, end: number): string {
  return asBuffer(bytes).toString("latin1", start, end);
}
