import { isUtf8 } from "node:buffer";

/** The size of the character of two to four bytes that starts here, or 0 if it is not valid UTF-8. */
export function wideCharacterBytes(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at]!;
  const sizeBytes = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || at + sizeBytes > end) return 0;
  // The second byte's range rules out overlong forms, surrogates and anything past U+10FFFF.
  const least = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const most = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (bytes[at + 1]! < least || bytes[at + 1]! > most) return 0;
  for (let i = 2; i < sizeBytes; i++) if ((bytes[at + i]! & 0xc0) !== 0x80) return 0;
  return sizeBytes;
}

// Below this length a loop is faster than a call into Node.
const SHORT_TEXT_BYTES = 96;

export function isUtf8Range(bytes: Uint8Array, start: number, end: number): boolean {
  if (end - start > SHORT_TEXT_BYTES) return isUtf8(bytes.subarray(start, end));
  for (let at = start; at < end;) {
    const sizeBytes = bytes[at]! < 0x80 ? 1 : wideCharacterBytes(bytes, at, end);
    if (sizeBytes === 0) return false;
    at += sizeBytes;
  }
  return true;
}

/** Writes one character, and returns where it ends. */
export function writeCodePoint(codePoint: number, to: Uint8Array, at: number): number {
  if (codePoint < 0x80) {
    to[at] = codePoint;
    return at + 1;
  }
  const following = codePoint < 0x800 ? 1 : codePoint < 0x10000 ? 2 : 3;
  to[at++] = (0xff80 >> following) | (codePoint >> (6 * following));
  for (let i = following - 1; i >= 0; i--) to[at++] = 0x80 | ((codePoint >> (6 * i)) & 0x3f);
  return at;
}
