// Short cuts for numbers such as 12 and "-73.98726654052734", quoted or not. Each appends the value and returns where
// it ends, or appends nothing and returns 0 for a spelling that the general number scanner has to judge. The two repeat
// their opening lines on purpose: one shared function made typed records about a quarter slower.
import type { Float64Builder, Int32Builder } from "../../columns/builder.js";
import * as ascii from "../text/ascii.js";
import * as arithmetic from "../text/wide-arithmetic.js";
import { currentRecord } from "./record-window.js";
import * as words from "./words.js";

const { LOWER_CASE_BIT, LOWER_E, MINUS, POINT, QUOTE, ZERO } = ascii;
const { divideSum, EXACT_POWERS } = arithmetic;
const { fourDigits, nonDigitMarks } = words;
const record = currentRecord;

const MAX_WHOLE_DIGITS = 9;
const MAX_EXACT_DIGITS = 15;

function isPlainWhole(first: number, end: number): boolean {
  return end - first === 1 || (end > first && end - first <= MAX_WHOLE_DIGITS && record.bytes[first] !== ZERO);
}

export function readPlainInt(at: number, builder: Int32Builder): number {
  const { bytes } = record;
  const isQuoted = bytes[at] === QUOTE;
  if (isQuoted) at++;
  const isNegative = bytes[at] === MINUS;
  if (isNegative) at++;
  const first = at;
  let whole = 0;
  let byte = bytes[at]!;
  for (; (byte - ZERO) >>> 0 <= 9; byte = bytes[++at]!) whole = (Math.imul(whole, 10) + byte - ZERO) | 0;
  if (!isPlainWhole(first, at)) return 0;
  if (isQuoted ? byte !== QUOTE : byte === POINT || (byte | LOWER_CASE_BIT) === LOWER_E) return 0;
  builder.appendValue(isNegative ? 0 - whole : whole);
  return isQuoted ? at + 1 : at;
}

export function readPlainDouble(at: number, builder: Float64Builder): number {
  const { bytes, view } = record;
  const isQuoted = bytes[at] === QUOTE;
  if (isQuoted) at++;
  const isNegative = bytes[at] === MINUS;
  if (isNegative) at++;
  const first = at;
  let whole = 0;
  let byte = bytes[at]!;
  for (; (byte - ZERO) >>> 0 <= 9; byte = bytes[++at]!) whole = (Math.imul(whole, 10) + byte - ZERO) | 0;
  if (!isPlainWhole(first, at)) return 0;

  let magnitude = whole;
  if (byte === POINT) {
    const firstPlace = ++at;
    let fraction = 0;
    for (let word = view.getInt32(at, true); nonDigitMarks(word) === 0; word = view.getInt32((at += 4), true)) {
      fraction = fraction * 10_000 + fourDigits(word);
    }
    for (byte = bytes[at]!; (byte - ZERO) >>> 0 <= 9; byte = bytes[++at]!) fraction = fraction * 10 + (byte - ZERO);
    if (at === firstPlace || at - firstPlace > MAX_EXACT_DIGITS) return 0;
    const power = EXACT_POWERS[at - firstPlace]!;
    magnitude = divideSum(whole * power, fraction, power);
  }
  if (Number.isNaN(magnitude) || (isQuoted ? byte !== QUOTE : (byte | LOWER_CASE_BIT) === LOWER_E)) return 0;
  builder.appendValue(isNegative ? -magnitude : magnitude);
  return isQuoted ? at + 1 : at;
}
