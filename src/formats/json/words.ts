// Tests on four bytes at once. A word is little-endian, and its "marks" are zero if no byte is of the kind sought.
// Otherwise their lowest bit lies in the first such byte; the bits above it mean nothing.

export function wordOf(text: string): number {
  return Buffer.from(text).readInt32LE();
}

/** Marks what a string cannot hold plainly: quotes, backslashes, control characters and anything beyond ASCII. */
export function specialMarks(word: number): number {
  // Flipping bit 1 puts the quote just above the control characters, so that one subtraction finds them all.
  return (word | ((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;
}

export function nonDigitMarks(word: number): number {
  return ((word - 0x30303030) | (word + 0x46464646)) & 0x80808080;
}

/** How many bytes come before the first marked one. */
export function bytesBefore(marks: number): number {
  return (31 - Math.clz32(marks & -marks)) >> 3;
}

/** The number that four digits spell. */
export function fourDigits(word: number): number {
  const digits = word & 0x0f0f0f0f;
  const pairs = Math.imul(digits, 10) + (digits >> 8);
  return (pairs & 0xff) * 100 + ((pairs >> 16) & 0xff);
}
