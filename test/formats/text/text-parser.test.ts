import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { tableOfCells } from "../../../src/columns/builder.js";
import { parseDecimal } from "../../../src/columns/scalars.js";
import { t } from "../../../src/columns/t.js";
import { typeName } from "../../../src/columns/types.js";
import { textFormatter } from "../../../src/formats/text/text-formatter.js";
import { textParser } from "../../../src/formats/text/text-parser.js";
import { duckdb } from "../../support/duckdb.js";
import { numberTexts, SCALAR_CELLS } from "./arbitraries.js";
import { parseText } from "./parse-text.js";

const RUNS = { seed: 1, numRuns: 2000 };
const check = (arbitrary, assertion) => fc.assert(fc.property(arbitrary, assertion), RUNS);

function exactWhole(text, bits) {
  const [, sign, whole, fraction = "", exponent = 0] = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text) ?? [];
  if (!whole && !fraction) return undefined;
  const numerator = BigInt(sign + whole + fraction) * 10n ** BigInt(400 + Number(exponent));
  const denominator = 10n ** BigInt(400 + fraction.length);
  const value = numerator / denominator;
  return numerator % denominator === 0n && BigInt.asIntN(bits, value) === value ? value : undefined;
}

describe("numbers", () => {
  test("doubles are what Number gives", () => {
    check(numberTexts, (text) => {
      expect(parseText(t.double, text)).toBe(text === "" || Number.isNaN(Number(text)) ? undefined : Number(text));
    });
  });

  test("doubles round correctly at and beside the midpoint of two neighbours", () => {
    check(fc.tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.integer({ min: 0, max: 60 })), ([significand, places]) => {
      const midpoint = String((2n * significand + 1n) * 5n ** BigInt(places));
      for (const length of [16, 17, 18, 19, 20]) {
        const kept = midpoint.slice(0, length);
        const exponent = midpoint.length - kept.length - places;
        for (const text of [`${kept}e${exponent}`, `${BigInt(kept) + 1n}e${exponent}`]) {
          if (parseText(t.double, text) !== Number(text)) expect.fail(text);
        }
      }
    });
  });

  test("ints and bigints are exact", () => {
    const nearLimits = fc
      .tuple(fc.constantFrom("", "-"), fc.constantFrom(31n, 32n, 53n, 63n, 64n), fc.bigInt(-1100n, 1100n))
      .map(([sign, bits, offset]) => sign + (2n ** bits + offset));
    check(fc.tuple(fc.oneof(numberTexts, nearLimits), fc.constantFrom("", ".0")), ([number, suffix]) => {
      const text = /^-?\d+$/.test(number) ? number + suffix : number;
      const int = exactWhole(text, 32);
      expect(parseText(t.int, text)).toBe(int === undefined ? undefined : Number(int));
      expect(parseText(t.bigint, text)).toBe(exactWhole(text, 64));
    });
  });

  test("decimals agree with digit-by-digit rounding", () => {
    const types = fc.constantFrom(t.decimal(3), t.decimal(5, 2), t.decimal(15, 15), t.decimal(38), t.decimal(38, 18));
    check(fc.tuple(types, numberTexts), ([type, text]) => {
      expect(parseText(type, text)).toBe(parseDecimal(text, type));
    });
  });
});

describe("times", () => {
  test("dates follow the calendar", () => {
    const parts = [fc.integer({ min: 1, max: 9999 }), fc.nat(13), fc.oneof(fc.nat(32), fc.constantFrom(29, 30, 31))];
    check(fc.tuple(...parts), (numbers) => {
      const text = numbers.map((number, i) => String(number).padStart(i === 0 ? 4 : 2, "0")).join("-");
      const isReal = new Date(text).toJSON()?.startsWith(text);
      expect(parseText(t.date, text)).toBe(isReal ? Date.parse(text) / 86_400_000 : undefined);
    });
  });

  test("timestamps with offsets agree with Date", () => {
    const dates = fc.date({ min: new Date("0001-01-02"), max: new Date("9999-12-30"), noInvalidDate: true });
    check(fc.tuple(dates, fc.constantFrom("Z", "+00:00", "-08:00", "+05:45", "+14:00")), ([date, zone]) => {
      const text = date.toISOString().replace("Z", zone);
      expect(parseText(t.timestamp, text)).toBe(BigInt(Date.parse(text)) * 1000n);
    });
  });

  test("other spellings agree with DuckDB", async () => {
    const texts = [
      "2016-01-03",
      "2016-01-03 21:02",
      "2016-01-03 21:02:35",
      "2016-01-03 21:02:35.1",
      "2016-01-03T21:02:35.123456789Z",
      "2016-01-03 21:02:35+01",
      "2016-01-03 21:02:35-0330",
      "2016-01-03 21:02:35 UTC",
      "1969-12-31 23:59:59.999999",
      "0001-01-01 00:00:00.000001",
      "9999-12-31 23:59:59.999999",
    ];
    const rows = await duckdb(`SELECT epoch_us(unnest(['${texts.join("', '")}'])::TIMESTAMPTZ) AS micros`);
    expect(texts.map((text) => String(parseText(t.timestamp, text)))).toEqual(rows.map((row) => row.micros));
  });
});

test("a string must be UTF-8, and binary need not be", () => {
  const edges = [0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5];
  check(fc.tuple(fc.constantFrom(0, 200), fc.array(fc.constantFrom(...edges), { maxLength: 4 })), ([size, tail]) => {
    const bytes = Uint8Array.from([...Buffer.alloc(size, " "), ...tail]);
    expect(parseText(t.string, bytes)?.join()).toBe(isUtf8(bytes) ? bytes.join() : undefined);
    expect(parseText(t.binary, bytes).join()).toBe(bytes.join());
  });
});

test.each([
  [t.int, " 12\t", 12],
  [t.int, "1.0", 1],
  [t.int, "1e3", 1000],
  [t.int, "-0", 0],
  [t.int, "0e999999999999999999", 0],
  [t.bigint, "-9223372036854775808", -(2n ** 63n)],
  [t.bigint, "9223372036854775807", 2n ** 63n - 1n],
  [t.double, "-0", -0],
  [t.double, "NaN", NaN],
  [t.double, "-Infinity", -Infinity],
  [t.double, "+inf", Infinity],
  [t.decimal(5, 2), "-1.005", -101n],
  [t.boolean, " TRUE ", true],
  [t.boolean, "False", false],
  [t.date, "2000-02-29", 11_016],
  [t.timestamp, "1970-01-01t01:00:00,5 +01:00", 500_000n],
])("%j reads %j", (type, text, cell) => {
  expect(parseText(type, text)).toBe(cell);
});

test.each([
  [t.int, ["", " ", "-", ".", "1.5", "1 2", "0x10", "1,000", "2147483648", "1.00000000000000000000001", "1e-400"]],
  [t.bigint, ["9223372036854775808", "-9223372036854775809", "1e19", "NaN"]],
  [t.double, ["", "e5", "1e", "1e+", "1..2", "0x10", "1f", "infinit", "--1"]],
  [t.decimal(5, 2), ["999.995", "1e3", "Infinity"]],
  [t.boolean, ["", "1", "yes", "tru", "truee"]],
  [t.date, ["1900-02-29", "0000-12-31", "2016-1-3", "2016/01/03", "2016-01-03 21:02:35", "20x6-01-03"]],
  [t.timestamp, ["2016-01-03 24:00:00", "2016-01-03 21:60:00", "2016-01-03 21:02:60", "2016-01-03 21", "1451854955"]],
  [t.timestamp, ["2016-01-03 21:02:3", "2016-01-03 21:02:35.", "2016-01-03 21:02:35+19", "2016-01-03 21:02:35 PST"]],
  [t.timestamp, ["0001-01-01 00:00:00+01", "9999-12-31 23:59:59-01", "2016-01-03 21:02:35+01:60"]],
])("%j refuses %j", (type, texts) => {
  expect(texts.filter((text) => parseText(type, text) !== undefined)).toEqual([]);
});

test("a nested type has no text parser", () => {
  expect(() => textParser(t.array(t.int))).toThrow("Plain text cannot hold ARRAY<INT>.");
});

describe("textFormatter", () => {
  const formatted = (type, cell) => textFormatter(tableOfCells([{ name: "a", type }], [[cell]]).columns[0])(0);

  for (const [type, cells] of SCALAR_CELLS.filter(([type]) => type !== t.binary)) {
    test(`writes ${typeName(type)} as text that reads back`, () => {
      for (const cell of fc.sample(cells, { seed: 1, numRuns: 300 })) {
        expect(parseText(type, formatted(type, cell))).toEqual(cell);
      }
    });
  }

  test("writes binary as base64, nested values as JSON, and null as null", () => {
    expect(formatted(t.binary, Uint8Array.of(0xff, 0))).toBe("/wA=");
    expect(formatted(t.array(t.int), [1, null])).toBe("[1,null]");
    expect(formatted(t.array(t.int), null)).toBe(null);
  });
});
