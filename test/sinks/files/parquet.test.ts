import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { tableOfCells } from "../../../src/columns/builder.js";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { PARQUET_COMPRESSIONS } from "../../../src/formats/parquet/write/parquet-writers.js";
import { arrayOf, KINDS, literalOf, mapOf, orNull, structOf, within } from "../../formats/parquet/write/kinds.js";
import { duckdb } from "../../support/duckdb.js";
import { range, tableOfIds, writeOnce } from "./harness.js";

const WRITERS = Object.keys(PARQUET_COMPRESSIONS);

const BUILTIN_KINDS = {
  ...KINDS,
  array: arrayOf(KINDS.timestamp),
  matrix: arrayOf(arrayOf(KINDS.boolean)),
  map: mapOf(KINDS.decimal38),
  deep: structOf(arrayOf(structOf(KINDS.int, KINDS.string)), mapOf(arrayOf(KINDS.date))),
};

const LITE_KINDS = {
  ...Object.fromEntries(Object.entries(KINDS).filter(([name]) => !name.startsWith("decimal"))),
  bigint: { ...KINDS.bigint, cells: within(2n ** 53n - 1n) },
  double: { ...KINDS.double, cells: fc.oneof(fc.double({ noNaN: true }), fc.constantFrom(-0, -Infinity)) },
  timestamp: {
    type: t.timestamp,
    cells: KINDS.timestamp.cells.map((micros) => (micros < 0n ? micros - (micros % 1000n) : micros)),
    literal: (cell) => `make_timestamp(${cell})`,
  },
  "nested é": structOf(KINDS.string, structOf(KINDS.int, KINDS.boolean)),
  constructor: KINDS.int,
};

describe("Parquet files", () => {
  it.each([
    ["builtin", BUILTIN_KINDS],
    ["parquetjs-lite", LITE_KINDS],
  ])("from %s hold every value of every type", async (writer, kindsByName) => {
    const kinds = Object.values(kindsByName);
    const schema = Object.entries(kindsByName).map(([name, { type }]) => ({ name, type }));
    const rows = [kinds.map(() => null), ...fc.sample(fc.tuple(...kinds.map(orNull)), { numRuns: 120, seed: 7 })];
    const cuts = [0, 1, 2, 10, 19, 60, rows.length];
    const tables = cuts.slice(1).map((end, index) => tableOfCells(schema, rows.slice(cuts[index], end)));
    const { folder, failures } = await writeOnce({ writer }, tables);

    const literals = rows.map((row) => `(${row.map((cell, index) => literalOf(kinds[index], cell))})`);
    const expected = `(VALUES ${literals}) AS expected(${schema.map(({ name }) => `"${name}"`)})`;
    const asText = (source) => duckdb(`SELECT COLUMNS(*)::VARCHAR FROM ${source}`);
    expect(failures).toEqual([]);
    expect(await asText(`'${folder}/*.parquet'`)).toEqual(await asText(expected));
  });

  it("declare the standard types", async () => {
    const shape = { at: t.timestamp, price: t.decimal(20, 2), tags: t.array(t.string), extras: t.map(t.int, t.date) };
    const { folder } = await writeOnce({}, [tableOfRows(t.struct(shape).fields, [{}])]);
    const described = await duckdb(`DESCRIBE FROM '${folder}/*.parquet'`);
    expect(described.map((column) => column.column_type)).toEqual([
      "TIMESTAMP WITH TIME ZONE",
      "DECIMAL(20,2)",
      "VARCHAR[]",
      "MAP(INTEGER, DATE)",
    ]);
    const [, at, ...rest] = await duckdb(`FROM parquet_schema('${folder}/*.parquet')`);
    expect(at).toMatchObject({ type: "INT64", converted_type: "TIMESTAMP_MICROS" });
    expect(rest.map(({ name }) => name).join()).toBe("price,tags,list,element,extras,key_value,key,value");
  });

  it("keep each row group's statistics, and filters find the right rows", async () => {
    const tables = range(0, 16).map((index) => tableOfIds(range(10 * index, 10 * index + 10)));
    const { folder } = await writeOnce({}, tables);
    const bounds = await duckdb(
      `SELECT stats_min_value::INT AS least, stats_max_value::INT AS most FROM parquet_metadata('${folder}/*.parquet')
       WHERE path_in_schema = 'id' ORDER BY row_group_id`,
    );
    expect(bounds).toEqual(range(0, 16).map((index) => ({ least: 10 * index, most: 10 * index + 9 })));
    expect(await duckdb(`FROM '${folder}/*.parquet' WHERE id = 155`)).toEqual([{ id: 155, key: "k1" }]);
  });

  it.each(WRITERS.flatMap((writer) => PARQUET_COMPRESSIONS[writer].map((compression) => ({ writer, compression }))))(
    "from $writer can be compressed with $compression",
    async (options) => {
      const { folder } = await writeOnce(options, [tableOfIds(range(0, 100)), tableOfIds(range(100, 200))]);
      const codec = { none: "UNCOMPRESSED", lz4: "LZ4_RAW" }[options.compression] ?? options.compression.toUpperCase();
      const found = await duckdb(
        `SELECT DISTINCT compression, (SELECT sum(id)::INT FROM '${folder}/*.parquet') AS total
         FROM parquet_metadata('${folder}/*.parquet')`,
      );
      expect(found).toEqual([{ compression: codec, total: 19_900 }]);
    },
  );

  it.each(WRITERS)("from %s hold parts of several pages, whose values outgrow a dictionary", async (writer) => {
    const tables = [0, 21_000].map((start) => tableOfIds(range(start, start + 21_000), (id) => `key ${id}`));
    const { folder } = await writeOnce({ writer }, tables);
    const sql = `SELECT count(DISTINCT id)::INT AS matching FROM '${folder}/*.parquet' WHERE key = 'key ' || id`;
    expect(await duckdb(sql)).toEqual([{ matching: 42_000 }]);
  });

  it("end early rather than let a footer grow without bound", async () => {
    const schema = range(0, 100).map((index) => ({ name: `${"long".repeat(250)}${index}`, type: t.int }));
    const { files } = await writeOnce({}, Array(45).fill(tableOfRows(schema, [{}])));
    expect(files).toHaveLength(2);
  });

  it("from parquetjs-lite leave out the rows that it would spoil", async () => {
    const schema = t.struct({ count: t.bigint, inner: t.struct({ rate: t.double }), at: t.timestamp }).fields;
    const table = tableOfCells(schema, [
      [2n ** 53n + 1n, null, null],
      [1n, [NaN], null],
      [2n, [1], -1n],
      [3n, null, -1000n],
    ]);
    const { folder, failures } = await writeOnce({ writer: "parquetjs-lite" }, [table]);
    expect(failures).toEqual([
      { row: 0, reason: expect.stringContaining('"count" is 9007199254740993') },
      { row: 1, reason: expect.stringContaining('"inner.rate" is NaN') },
      { row: 2, reason: expect.stringContaining('"at" is a time before 1970') },
    ]);
    expect(await duckdb(`SELECT count FROM '${folder}/*.parquet'`)).toEqual([{ count: "3" }]);
  });
});
