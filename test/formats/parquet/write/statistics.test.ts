import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { parquetMetadata } from "hyparquet";
import { describe, expect, it } from "vitest";
import { tableOfCells } from "../../../../src/columns/builder.js";
import { t } from "../../../../src/columns/t.js";
import { builtinWriter } from "../../../../src/formats/parquet/write/builtin-writer.js";
import { valuesOf } from "../../../../src/formats/parquet/write/leaf-values.js";
import { scratch } from "../../../../src/formats/parquet/write/scratch.js";
import { boundsOf } from "../../../../src/formats/parquet/write/statistics.js";
import { duckdb } from "../../../support/duckdb.js";
import { fuzzRuns } from "../../../support/fuzz.js";
import { builtinFile, fileOf, saved, tableOf } from "./files.js";
import { decimalKind, KINDS, orNull } from "./kinds.js";

const bounds = (type, cells) =>
  scratch.scoped(() => boundsOf(valuesOf(tableOf(type, cells).columns[0]), type.kind === "string"));
const savedGroups = (tables) => saved(fileOf(...tables.map((table) => builtinWriter("none").write(table))));

describe("Parquet statistics", () => {
  it("are the least and greatest value and the number of nulls, as DuckDB finds them in the rows", async () => {
    const kinds = Object.entries({
      ...KINDS,
      string: { type: t.string, cells: fc.string({ unit: "grapheme", maxLength: 3 }).map((text) => Buffer.from(text)) },
      // DuckDB shows an infinite bound as null.
      double: { type: t.double, cells: fc.double({ noNaN: true, noDefaultInfinity: true }) },
      decimal20: decimalKind(20, 0),
    });
    const schema = [{ name: "part", type: t.int }, ...kinds.map(([name, { type }]) => ({ name, type }))];
    const anyRows = fc.array(fc.tuple(...kinds.map(([, kind]) => orNull(kind))), { minLength: 1, maxLength: 6 });
    // Every other part repeats its rows, so that its bounds come from a dictionary.
    const parts = fc.sample(anyRows, fuzzRuns(30)).map((rows, part) =>
      Array(part % 2 === 0 ? 1 : 9)
        .fill(rows)
        .flat(),
    );
    const file = savedGroups(
      parts.map((rows, part) =>
        tableOfCells(
          schema,
          rows.map((row) => [part, ...row]),
        ),
      ),
    );

    const comparisons = kinds.map(
      ([name]) => `
      SELECT '${name}' AS name, count(*) FILTER (
        cast_to_type(stats_min_value, least) IS NOT DISTINCT FROM least AND stats_null_count = nulls AND
        cast_to_type(stats_max_value, most) IS NOT DISTINCT FROM most)::INT AS matching
      FROM (SELECT part, min("${name}") least, max("${name}") most, count(*) - count("${name}") AS nulls FROM rows GROUP BY 1)
      JOIN chunks ON row_group_id = part AND path_in_schema = '${name}'`,
    );
    const found =
      await duckdb(`CREATE TABLE rows AS FROM '${file}'; CREATE TABLE chunks AS FROM parquet_metadata('${file}');
      ${comparisons.join(" UNION ALL ")}`);
    expect(found).toEqual(kinds.map(([name]) => ({ name, matching: parts.length })));
  });

  it.each([
    [t.string, ["\0", "a", "\x7f", "é", "\ud7ff", "\ufeff", "\uffff", "\u{10ffff}"]],
    [t.binary, [[0], [0x7f], [0x80], [0xfe], [0xff]]],
  ])("of %j are short, and enclose values of any length", (type, units) => {
    const unit = fc.constantFrom(...units.map((each) => Buffer.from(each)));
    const run = fc.tuple(unit, fc.nat(70)).map(([bytes, times]) => Buffer.concat(Array(times).fill(bytes)));
    const value = fc.array(run, { maxLength: 3 }).map((runs) => Buffer.concat(runs));
    fc.assert(
      fc.property(fc.array(value, { minLength: 1, maxLength: 4 }), (cells) => {
        const sorted = cells.toSorted(Buffer.compare);
        const found = bounds(type, cells);
        const highest = Buffer.alloc(64, Buffer.from(units.at(-1)));
        const isUnbounded = sorted.at(-1).length > 64 && highest.equals(sorted.at(-1).subarray(0, 64));
        expect(found === undefined).toBe(isUnbounded);
        if (!found) return;
        expect(Buffer.compare(found.min.bytes, sorted[0])).toBe(found.min.isExact ? 0 : -1);
        expect(Buffer.compare(found.max.bytes, sorted.at(-1))).toBe(found.max.isExact ? 0 : 1);
        for (const { bytes } of [found.min, found.max]) {
          // The next character may take one more byte.
          expect(bytes.length).toBeLessThanOrEqual(65);
          expect(type.kind === "binary" || isUtf8(bytes)).toBe(true);
        }
      }),
      fuzzRuns(300),
    );
  });

  it("of wide integers give a sign to the highest word alone", () => {
    const wide = bounds(t.bigint, [2n ** 31n, 1n, 2n ** 32n - 1n]);
    expect([wide.min, wide.max].map(({ bytes }) => Buffer.from(bytes).readBigInt64LE())).toEqual([1n, 2n ** 32n - 1n]);
    const wider = bounds(t.decimal(20), [2n ** 63n, -1n, -(2n ** 64n), 1n]);
    expect([wider.min, wider.max].map(({ bytes }) => Buffer.from(bytes).toString("hex"))).toEqual([
      "ff0000000000000000",
      "008000000000000000",
    ]);
  });

  it.each([
    ["0", 0],
    ["-0", -0],
  ])("take in both zeros where there is only %s", (_, zero) => {
    const { min, max } = bounds(t.double, [zero]);
    expect([min, max].map(({ bytes }) => Buffer.from(bytes).readDoubleLE())).toEqual([-0, 0]);
  });

  it("invite readers to filter by a dictionary, unless it holds doubles with their two zeros", () => {
    const countsOf = (type) => {
      const { row_groups: groups } = parquetMetadata(builtinFile(tableOf(type, Array(100).fill(0))).buffer);
      return groups[0].columns[0].meta_data.encoding_stats;
    };
    expect(countsOf(t.int)).toEqual([
      { page_type: "DICTIONARY_PAGE", encoding: "PLAIN", count: 1 },
      { page_type: "DATA_PAGE", encoding: "RLE_DICTIONARY", count: 1 },
    ]);
    expect(countsOf(t.double)).toBeUndefined();
  });

  it("hide no NaN from a filter", async () => {
    const file = savedGroups([[1, NaN, 2], [NaN], [3]].map((cells) => tableOf(t.double, cells)));
    expect(await duckdb(`SELECT count(*)::INT AS found FROM '${file}' WHERE value > 5`)).toEqual([{ found: 2 }]);
    expect(bounds(t.double, [1, NaN, 2])).toBeUndefined();
  });
});
