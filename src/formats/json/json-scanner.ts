// JSON's grammar over the current record. A function takes a position and returns the next one, or throws BAD_RECORD.
// Those that step through a list return the position of the next item, or `~end`, which is negative, after the last.
import * as ascii from "../text/ascii.js";
import { wideCharacterBytes } from "../text/utf8.js";
import { currentRecord } from "./record-window.js";
import * as words from "./words.js";

const { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, LOWER_CASE_BIT, LOWER_E, LOWER_U, MINUS } = ascii;
const { OPEN_BRACE, OPEN_BRACKET, PLUS, POINT, QUOTE, SPACE, ZERO, describeByte, isDigit, isSpace } = ascii;
const { bytesBefore, nonDigitMarks, specialMarks, wordOf } = words;
const record = currentRecord;

// These two are made once, since they are always caught and a stack trace costs more than ten records.
/** The record cannot be decoded. The message is the reason for its dead letter. */
export const BAD_RECORD = new Error();
/** A quick reading met a repeated key or a wrong value. */
export const READ_AGAIN = new Error("The record needs a careful reading.");

/** How many arrays and objects may be open at once in a record. */
export const MAX_JSON_DEPTH = 100_000;

const closers = new Uint8Array(MAX_JSON_DEPTH);

const NULL_WORD = wordOf("null");
const TRUE_WORD = wordOf("true");
const FALS_WORD = wordOf("fals");

const ESCAPES = new Int8Array(256).fill(-1);
[...'"\\/bfnrt'].forEach((letter, i) => (ESCAPES[letter.charCodeAt(0)] = '"\\/\b\f\n\r\t'.charCodeAt(i)));

const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) => {
  const digit = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? -1 : digit;
});

export function failRecord(reason: string): never {
  BAD_RECORD.message = reason;
  throw BAD_RECORD;
}

function failSyntax(problem: string, at: number): never {
  failRecord(`invalid JSON at byte ${at - record.start}: ${problem}`);
}

function expected(what: string, at: number): never {
  const found = at === record.end ? "the record ends" : `found ${describeByte(record.bytes[at]!)}`;
  failSyntax(`expected ${what} but ${found}`, at);
}

export function skipSpace(at: number): number {
  while (isSpace(record.bytes[at]!)) at++;
  return at;
}

/** From an opening brace to the first key. */
export function firstMember(at: number): number {
  at = skipSpace(at + 1);
  if (record.bytes[at] === QUOTE) return at;
  return record.bytes[at] === CLOSE_BRACE ? ~(at + 1) : expected('a key or "}"', at);
}

/** From the end of a value to the next key. */
export function nextMember(at: number): number {
  const { bytes } = record;
  if (bytes[at] === COMMA) {
    if (bytes[at + 1] === QUOTE) return at + 1;
    if (bytes[at + 1] === SPACE && bytes[at + 2] === QUOTE) return at + 2;
  }
  return nextSpacedMember(at);
}

function nextSpacedMember(at: number): number {
  at = skipSpace(at);
  if (record.bytes[at] !== COMMA) return record.bytes[at] === CLOSE_BRACE ? ~(at + 1) : expected('"," or "}"', at);
  at = skipSpace(at + 1);
  return record.bytes[at] === QUOTE ? at : expected("a key", at);
}

/** From the end of a key to its value. */
export function skipColon(at: number): number {
  if (record.bytes[at] !== COLON) at = skipSpace(at);
  return record.bytes[at] === COLON ? skipSpace(at + 1) : expected('":"', at);
}

export function firstElement(at: number): number {
  at = skipSpace(at + 1);
  return record.bytes[at] === CLOSE_BRACKET ? ~(at + 1) : at;
}

export function nextElement(at: number): number {
  at = skipSpace(at);
  if (record.bytes[at] === COMMA) return skipSpace(at + 1);
  return record.bytes[at] === CLOSE_BRACKET ? ~(at + 1) : expected('"," or "]"', at);
}

export function checkEnd(at: number): void {
  at = skipSpace(at);
  if (at !== record.end) expected("the end of the record", at);
}

export function skipValue(at: number): number {
  const byte = record.bytes[at]!;
  if (byte === QUOTE) return skipString(at);
  if (isDigit(byte) || byte === MINUS) return skipNumber(at);
  return byte === OPEN_BRACE || byte === OPEN_BRACKET ? skipNested(at) : skipLiteral(at);
}

export function skipString(at: number): number {
  record.hasEscapes = false;
  for (at++; ;) {
    const marks = specialMarks(record.view.getInt32(at, true));
    if (marks === 0) {
      at += 4;
      continue;
    }
    at += bytesBefore(marks);
    if (record.bytes[at] === QUOTE) return at + 1;
    at = skipSpecial(at);
  }
}

function skipSpecial(at: number): number {
  if (record.bytes[at] !== BACKSLASH) return at + wideCharacterAt(at);
  escapedUnit(at);
  record.hasEscapes = true;
  return at + (record.bytes[at + 1] === LOWER_U ? 6 : 2);
}

/** The UTF-16 code unit that the escape at this backslash stands for. */
export function escapedUnit(at: number): number {
  const { bytes } = record;
  let unit = ESCAPES[bytes[at + 1]!]!;
  if (bytes[at + 1] === LOWER_U) {
    unit = 0;
    for (let i = 2; i < 6; i++) unit = (unit << 4) | HEX_DIGITS[bytes[at + i]!]!;
  }
  return unit >= 0 ? unit : failSyntax("a bad escape", at);
}

/** The size of the character at a byte of a string that is not plain, a quote or a backslash. */
export function wideCharacterAt(at: number): number {
  if (at === record.end) expected("a closing quote", at);
  if (record.bytes[at]! < SPACE) failSyntax("a control character that is not escaped", at);
  return wideCharacterBytes(record.bytes, at, record.end) || failSyntax("text that is not UTF-8", at);
}

export function skipLiteral(at: number): number {
  const word = record.view.getInt32(at, true);
  if (word === NULL_WORD || word === TRUE_WORD) return at + 4;
  return word === FALS_WORD && record.bytes[at + 4] === LOWER_E ? at + 5 : expected("a value", at);
}

function skipNumber(at: number): number {
  const { bytes } = record;
  if (bytes[at] === MINUS) at++;
  at = bytes[at] === ZERO ? at + 1 : skipDigits(at);
  if (bytes[at] === POINT) at = skipDigits(at + 1);
  if ((bytes[at]! | LOWER_CASE_BIT) !== LOWER_E) return at;
  return skipDigits(bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1);
}

function skipDigits(start: number): number {
  for (let at = start; ; at += 4) {
    const marks = nonDigitMarks(record.view.getInt32(at, true));
    if (marks === 0) continue;
    at += bytesBefore(marks);
    return at > start ? at : expected("a digit", at);
  }
}

/** Keeps a stack of its own, so that deep input cannot overflow the real one. */
function skipNested(at: number): number {
  let depth = 0;
  for (;;) {
    const byte = record.bytes[at];
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (depth === MAX_JSON_DEPTH) failSyntax(`nesting more than ${MAX_JSON_DEPTH} deep`, at);
      closers[depth++] = byte === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
      at = byte === OPEN_BRACE ? firstMember(at) : firstElement(at);
    } else {
      at = nextItem(closers[depth - 1]!, skipValue(at));
    }
    while (at < 0) {
      if (--depth === 0) return ~at;
      at = nextItem(closers[depth - 1]!, ~at);
    }
    if (closers[depth - 1] === CLOSE_BRACE) at = skipColon(skipString(at));
  }
}

function nextItem(closer: number, at: number): number {
  return closer === CLOSE_BRACE ? nextMember(at) : nextElement(at);
}
