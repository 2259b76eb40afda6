import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, describeByte, isDigit, isSpace } from "../text/ascii.js";
import { LOWER_CASE_BIT, LOWER_E, LOWER_U, MINUS, OPEN_BRACE } from "../text/ascii.js";
import { OPEN_BRACKET, PLUS, POINT, QUOTE, SPACE, ZERO } from "../text/ascii.js";
import { wideCharacterBytes } from "../text/utf8.js";

/** One record cannot be decoded. The message is the reason for its dead letter. */
export class BadRecord extends Error {}

/** Thrown by a quick reading that meets a repeated key or a wrong value. Made once, since it is always caught. */
export const READ_AGAIN = new Error("The record needs a careful reading.");

/** How many arrays and objects may be open at once in a record. */
export const MAX_JSON_DEPTH = 100_000;

const closers = new Uint8Array(MAX_JSON_DEPTH);

const wordOf = (text: string) => Buffer.from(text).readInt32LE();
const NULL_WORD = wordOf("null");
const TRUE_WORD = wordOf("true");
const FALS_WORD = wordOf("false");

const ESCAPES = new Int8Array(256).fill(-1);
[...'"\\/bfnrt'].forEach((letter, i) => (ESCAPES[letter.charCodeAt(0)] = '"\\/\b\f\n\r\t'.charCodeAt(i)));

const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) => {
  const digit = parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(digit) ? -1 : digit;
});

/** Of four bytes of a string, how many come before the first quote, backslash, control or non-ASCII byte. */
export function bytesBefore(marks: number): number {
  return (31 - Math.clz32(marks & -marks)) >> 3;
}

/** Zero if all four bytes are plain. Else the lowest set bit lies in the first byte that is not. */
export function specialMarks(word: number): number {
  return (
    (word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080
  );
}

/**
 * JSON's grammar over one record. Methods take a position and return the next one, or throw a BadRecord. A zero byte
 * and some padding must follow the record: no rule accepts a zero, so no loop has to watch for the end.
 *
 * The methods for lists return the position of the next item, or else `~end`, which is negative, after the last one.
 */
export class JsonScanner {
  bytes = new Uint8Array(0);
  view = new DataView(this.bytes.buffer);
  start = 0;
  end = 0;
  /** In a careful reading the syntax is known to be good, and each object's keys are listed before any value is read. */
  isCareful = false;
  /** Whether the string that was skipped last has any. */
  hasEscapes = false;

  skipSpace(at: number): number {
    return this.bytes[at]! > SPACE ? at : this.skipSpaceRun(at);
  }

  /** From an opening brace to the first key. */
  firstMember(at: number): number {
    at = this.skipSpace(at + 1);
    if (this.bytes[at] === QUOTE) return at;
    return this.bytes[at] === CLOSE_BRACE ? ~(at + 1) : this.expected('a key or "}"', at);
  }

  /** From the end of a value to the next key. */
  nextMember(at: number): number {
    return this.bytes[at] === COMMA && this.bytes[at + 1] === QUOTE ? at + 1 : this.nextSpacedMember(at);
  }

  /** From the end of a key to its value. */
  skipColon(at: number): number {
    return this.skipSpace(this.bytes[at] === COLON ? at + 1 : this.skipSpacedColon(at));
  }

  firstElement(at: number): number {
    at = this.skipSpace(at + 1);
    return this.bytes[at] === CLOSE_BRACKET ? ~(at + 1) : at;
  }

  nextElement(at: number): number {
    at = this.skipSpace(at);
    if (this.bytes[at] === COMMA) return this.skipSpace(at + 1);
    return this.bytes[at] === CLOSE_BRACKET ? ~(at + 1) : this.expected('"," or "]"', at);
  }

  checkEnd(at: number): void {
    at = this.skipSpace(at);
    if (at !== this.end) this.expected("the end of the record", at);
  }

  skipValue(at: number): number {
    const byte = this.bytes[at]!;
    if (byte === QUOTE) return this.skipString(at);
    if (isDigit(byte) || byte === MINUS) return this.skipNumber(at);
    if (byte === OPEN_BRACE || byte === OPEN_BRACKET) return this.skipNested(at);
    return this.skipLiteral(at);
  }

  skipString(at: number): number {
    const { bytes, view } = this;
    this.hasEscapes = false;
    for (at++; ;) {
      const marks = specialMarks(view.getInt32(at, true));
      if (marks === 0) {
        at += 4;
        continue;
      }
      at += bytesBefore(marks);
      if (bytes[at] === QUOTE) return at + 1;
      at = bytes[at] === BACKSLASH ? this.skipEscape(at) : at + this.wideCharacterBytes(at);
    }
  }

  /** The UTF-16 code unit that the escape at this backslash stands for. */
  escapedUnit(at: number): number {
    const { bytes } = this;
    let unit = ESCAPES[bytes[at + 1]!]!;
    if (bytes[at + 1] === LOWER_U) {
      unit = 0;
      for (let i = 2; i < 6; i++) unit = (unit << 4) | HEX_DIGITS[bytes[at + i]!]!;
    }
    return unit >= 0 ? unit : this.fail("a bad escape", at);
  }

  /** The size of the character at a byte of a string that is not plain, a quote or a backslash. */
  wideCharacterBytes(at: number): number {
    if (at === this.end) this.expected("a closing quote", at);
    if (this.bytes[at]! < SPACE) this.fail("a control character that is not escaped", at);
    return wideCharacterBytes(this.bytes, at, this.end) || this.fail("text that is not UTF-8", at);
  }

  skipLiteral(at: number): number {
    const word = this.view.getInt32(at, true);
    if (word === NULL_WORD || word === TRUE_WORD) return at + 4;
    return word === FALS_WORD && this.bytes[at + 4] === LOWER_E ? at + 5 : this.expected("a value", at);
  }

  private skipSpaceRun(at: number): number {
    const { bytes } = this;
    while (isSpace(bytes[at]!)) at++;
    return at;
  }

  private nextSpacedMember(at: number): number {
    at = this.skipSpace(at);
    if (this.bytes[at] !== COMMA) return this.bytes[at] === CLOSE_BRACE ? ~(at + 1) : this.expected('"," or "}"', at);
    at = this.skipSpace(at + 1);
    return this.bytes[at] === QUOTE ? at : this.expected("a key", at);
  }

  private skipSpacedColon(at: number): number {
    at = this.skipSpace(at);
    return this.bytes[at] === COLON ? at + 1 : this.expected('":"', at);
  }

  private skipEscape(at: number): number {
    this.escapedUnit(at);
    this.hasEscapes = true;
    return at + (this.bytes[at + 1] === LOWER_U ? 6 : 2);
  }

  private skipNumber(at: number): number {
    const { bytes } = this;
    if (bytes[at] === MINUS) at++;
    at = bytes[at] === ZERO ? at + 1 : this.skipDigits(at);
    if (bytes[at] === POINT) at = this.skipDigits(at + 1);
    if ((bytes[at]! | LOWER_CASE_BIT) !== LOWER_E) return at;
    return this.skipDigits(bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1);
  }

  private skipDigits(start: number): number {
    const { bytes } = this;
    let at = start;
    while (isDigit(bytes[at]!)) at++;
    return at > start ? at : this.expected("a digit", at);
  }

  /** Keeps a stack of its own, so that deep input cannot overflow the real one. */
  private skipNested(at: number): number {
    const { bytes } = this;
    let depth = 0;
    for (;;) {
      const byte = bytes[at];
      if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
        if (depth === MAX_JSON_DEPTH) this.fail(`nesting more than ${MAX_JSON_DEPTH} deep`, at);
        closers[depth++] = byte === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
        at = byte === OPEN_BRACE ? this.firstMember(at) : this.firstElement(at);
      } else {
        at = this.nextItem(closers[depth - 1]!, this.skipValue(at));
      }
      while (at < 0) {
        if (--depth === 0) return ~at;
        at = this.nextItem(closers[depth - 1]!, ~at);
      }
      if (closers[depth - 1] === CLOSE_BRACE) at = this.skipColon(this.skipString(at));
    }
  }

  private nextItem(closer: number, at: number): number {
    return closer === CLOSE_BRACE ? this.nextMember(at) : this.nextElement(at);
  }

  private expected(what: string, at: number): never {
    const found = at === this.end ? "the record ends" : `found ${describeByte(this.bytes[at]!)}`;
    this.fail(`expected ${what} but ${found}`, at);
  }

  private fail(problem: string, at: number): never {
    throw new BadRecord(`invalid JSON at byte ${at - this.start}: ${problem}`);
  }
}
