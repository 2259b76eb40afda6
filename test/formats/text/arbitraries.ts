import fc from "fast-check";
import { FIRST_DAY, LAST_DAY } from "../../../src/columns/scalars.js";
import { t } from "../../../src/columns/t.js";

export const MICROS_PER_DAY = 86_400_000_000n;
export const days = fc.integer({ min: FIRST_DAY, max: LAST_DAY });
export const micros = fc.bigInt(BigInt(FIRST_DAY) * MICROS_PER_DAY, BigInt(LAST_DAY + 1) * MICROS_PER_DAY - 1n);
export const unicode = fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.string({ unit: "binary-ascii" }));

const digits = (maxLength) => fc.string({ unit: fc.constantFrom(..."00123456789959"), maxLength, size: "max" });

/** Spellings of numbers, some of which JSON does not allow and a few of which are not numbers. */
export const numberTexts = fc
  .tuple(
    fc.constantFrom("", "", "", "-", "-", "+"),
    fc.oneof(digits(3), digits(22)),
    fc.oneof(fc.constant(""), ...[digits(2), digits(22)].map((places) => places.map((text) => `.${text}`))),
    fc.constantFrom("", "", "", "", "", "", "", "e0", "E1", "e+3", "e-2", "e17", "e-19", "e-30", "e305", "e-330", "e"),
  )
  .map((parts) => parts.join(""));

/** Each type that is not nested, with cells that cover its range. */
export const SCALAR_CELLS = [
  [t.string, unicode.map((text) => new Uint8Array(Buffer.from(text)))],
  [t.binary, fc.uint8Array()],
  [t.boolean, fc.boolean()],
  [t.int, fc.integer()],
  [t.bigint, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
  [t.double, fc.double()],
  [t.decimal(38, 10), fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n)],
  [t.decimal(5, 2), fc.bigInt(-99_999n, 99_999n)],
  [t.date, days],
  [t.timestamp, micros],
];
