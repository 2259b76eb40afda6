// V8 loads an imported or exported name at each use, but folds a module's own constant into the code. So hot modules
// copy what they need, as in `const { QUOTE } = ascii`, and the tests below use literals.

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const PLUS = 0x2b;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const POINT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
export const LOWER_E = 0x65;
export const LOWER_F = 0x66;
export const LOWER_N = 0x6e;
export const LOWER_T = 0x74;
export const LOWER_U = 0x75;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;

/** Set in a letter, it gives the lower case. */
export const LOWER_CASE_BIT = 0x20;

export const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf] as const;

/** A space, line feed, carriage return or tab. */
export function isSpace(byte: number): boolean {
  return byte <= 0x20 && (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09);
}

export function isDigit(byte: number): boolean {
  return (byte - 0x30) >>> 0 <= 9;
}

/** Whether the bytes spell a word of lower-case letters, in any case. */
export function spellsWord(bytes: Uint8Array, start: number, end: number, word: string): boolean {
  if (end - start !== word.length) return false;
  for (let i = 0; i < word.length; i++) if ((bytes[start + i]! | LOWER_CASE_BIT) !== word.charCodeAt(i)) return false;
  return true;
}

/** A byte as an error message shows it. */
export function describeByte(byte: number): string {
  if (byte === QUOTE) return "a quote";
  return byte > SPACE && byte < 0x7f
    ? `"${String.fromCharCode(byte)}"`
    : `byte 0x${byte.toString(16).padStart(2, "0")}`;
}
