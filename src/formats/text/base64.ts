import type { BytesBuilder } from "../../columns/builder.js";

const PADDING = 0x3d;
const LETTERS_AND_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

const SEXTETS = new Int8Array(256).fill(-1);
for (const alphabet of [`${LETTERS_AND_DIGITS}+/`, `${LETTERS_AND_DIGITS}-_`]) {
  Buffer.from(alphabet).forEach((byte, sextet) => (SEXTETS[byte] = sextet));
}

/** Reads either alphabet, with or without padding. Node's own decoder would skip a wrong character in silence. */
export function parseBase64(bytes: Uint8Array, start: number, end: number, builder: BytesBuilder): boolean {
  if (end > start && (end - start) % 4 === 0 && bytes[end - 1] === PADDING) end -= bytes[end - 2] === PADDING ? 2 : 1;
  if ((end - start) % 4 === 1) return false;
  let to = builder.reserve(Math.floor(0.75 * (end - start)));
  const { data } = builder;
  let bits = 0;
  let bitCount = 0;
  for (let at = start; at < end; at++) {
    const sextet = SEXTETS[bytes[at]!]!;
    if (sextet < 0) return false;
    bits = (bits << 6) | sextet;
    bitCount += 6;
    if (bitCount >= 8) data[to++] = bits >> (bitCount -= 8);
  }
  builder.endValue(to);
  return true;
}
