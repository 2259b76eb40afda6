import { deepStrictEqual } from "node:assert";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { parquetMetadata } from "hyparquet";
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";
import { describe, expect, it } from "vitest";
import { tableOfCells } from "../../../../src/columns/builder.js";
import { t } from "../../../../src/columns/t.js";
import { takeRows } from "../../../../src/columns/take.js";
import { builtinWriter } from "../../../../src/formats/parquet/write/builtin-writer.js";
import { mix } from "../../../../src/formats/parquet/write/dictionary.js";
import { PARQUET_COMPRESSIONS } from "../../../../src/formats/parquet/write/parquet-writers.js";
import { duckdb } from "../../../support/duckdb.js";
import { fuzzRuns } from "../../../support/fuzz.js";
import { seededRandom } from "../../../support/synthetic-trips.js";
import { builtinFile, cellsOf, readCells, saved, tableOf } from "./files.js";
import { arrayOf, decimalKind, KINDS, mapOf, orNull, structOf } from "./kinds.js";

const upTo = (length, make) => Array.from({ length }, (_, index) => make(index));
const text = (value) => Buffer.from(String(value));
const chunksOf = (file) => parquetMetadata(file.buffer).row_groups[0].columns.map((chunk) => chunk.meta_data);

/** DuckDB reads each file and writes it anew. Our reader must find the table's cells in that copy, and in the file. */
async function expectReadBack(tables, compressions = ["snappy"]) {
  const files = tables.map((table, index) => saved(builtinFile(table, compressions[index % compressions.length])));
  // Its own dictionaries would turn -0 into 0.
  const copy = (file) => `COPY (FROM '${file}') TO '${file}.copy' (FORMAT parquet, DICTIONARY_SIZE_LIMIT 0)`;
  await duckdb(files.map(copy).join(";"));
  for (const [index, { schema, columns }] of tables.entries()) {
    const expected = columns.map(cellsOf);
    deepStrictEqual(await readCells(readFileSync(`${files[index]}.copy`), schema), expected);
    deepStrictEqual(await readCells(readFileSync(files[index]), schema), expected);
  }
}

const { anyKind } = fc.letrec((tie) => ({
  anyKind: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...Object.values(KINDS)),
    fc.integer({ min: 1, max: 38 }).map((precision) => decimalKind(precision, precision >> 1)),
    tie("anyKind").map(arrayOf),
    tie("anyKind").map(mapOf),
    fc.tuple(tie("anyKind"), tie("anyKind")).map(([first, second]) => structOf(first, second)),
  ),
}));

/** Makes some rows null at each level, and leaves their values beneath. */
function withHiddenValues(column, random) {
  const hide = (inner) => withHiddenValues(inner, random);
  const hidden = { ...column };
  if (column.layout === "struct") hidden.children = column.children.map(hide);
  if (column.type.kind === "array") hidden.items = hide(column.items);
  const validity = column.validity ?? new Uint8Array((column.length + 7) >> 3).fill(0xff);
  return { ...hidden, validity: validity.map((byte) => byte & ~(1 << Math.floor(random() * 16))) };
}

/** Rows from a small pool, in runs of any length, so that dictionaries and both kinds of run come up. */
function syntheticTable(kinds, seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const schema = kinds.map(({ type }, index) => ({ name: `column ${index}`, type }));
  const cells = fc.tuple(...kinds.map((kind) => (below(2) === 0 ? kind.cells : orNull(kind))));
  const pool = tableOfCells(schema, fc.sample(cells, { seed, numRuns: 1 + below(20) }));
  const runs = upTo(1 + below(2 ** below(8)), () =>
    Array(below(20) === 0 ? 1 + below(80) : 1).fill(below(pool.length)),
  );
  const table = takeRows(pool, Int32Array.from(runs.flat()));
  return below(3) > 0 ? table : { ...table, columns: table.columns.map((column) => withHiddenValues(column, random)) };
}

const anyTable = fc
  .tuple(fc.array(anyKind, { minLength: 1, maxLength: 3 }), fc.noBias(fc.nat()))
  .map(([kinds, seed]) => syntheticTable(kinds, seed));

/** The size before compression of each page of a chunk. */
function pageSizesOf(file, chunk) {
  const start = Number(chunk.dictionary_page_offset ?? chunk.data_page_offset);
  const reader = { view: new DataView(file.buffer, start, Number(chunk.total_compressed_size)), offset: 0 };
  const sizes = [];
  while (reader.offset < reader.view.byteLength) {
    const { field_2: uncompressedBytes, field_3: compressedBytes } = deserializeTCompactProtocol(reader);
    sizes.push(uncompressedBytes);
    reader.offset += compressedBytes;
  }
  return sizes;
}

describe("the builtin Parquet writer", () => {
  it("stores any table, in any compression", async () => {
    await expectReadBack(fc.sample(anyTable, fuzzRuns(36)), PARQUET_COMPRESSIONS.builtin);
  });

  it("gives the same bytes for the same rows, whatever it wrote before", () => {
    fc.assert(
      fc.property(anyTable, anyTable, fc.constantFrom(...PARQUET_COMPRESSIONS.builtin), (table, other, compression) => {
        const writer = builtinWriter(compression);
        const first = writer.write(table);
        writer.write(other);
        const cells = table.columns.map(cellsOf);
        const rows = upTo(table.length, (row) => cells.map((column) => column[row]));
        deepStrictEqual(writer.write(tableOfCells(table.schema, rows)), first);
      }),
      fuzzRuns(20),
    );
  });

  it("stores decimals of every precision to their limits", async () => {
    const precisions = upTo(38, (index) => index + 1);
    const schema = precisions.map((precision) => ({ name: `digits ${precision}`, type: t.decimal(precision) }));
    const rows = [1n, -1n].map((sign) => precisions.map((precision) => sign * (10n ** BigInt(precision) - 1n)));
    await expectReadBack([tableOfCells(schema, rows)]);
  });

  it("tells apart values that differ only in length or in one byte", async () => {
    const values = upTo(20, (length) => upTo(length + 1, (set) => Buffer.alloc(length).map((_, at) => +(at === set))));
    const table = tableOf(t.binary, Array(9).fill(values).flat(2));
    expect(chunksOf(builtinFile(table))[0].encodings).toContain("RLE_DICTIONARY");
    await expectReadBack([table]);
  });

  it.each([
    ["two words", (last) => [mix(last, 0), last]],
    ["three words", (last) => [mix(mix(last, 0) ^ 12, 0), mix(last, 0), last]],
  ])("tells apart values of %s with one hash, and gives up on a flood of them", async (_, wordsOf) => {
    const [few, flood] = [3, 100].map((distinct) =>
      tableOf(
        t.binary,
        upTo(1000, (row) => new Uint8Array(Int32Array.from(wordsOf(row % distinct)).buffer)),
      ),
    );
    const files = [few, flood].map((table) => builtinFile(table, "none"));
    expect(files.map((file) => chunksOf(file)[0].encodings.includes("RLE_DICTIONARY"))).toEqual([true, false]);
    deepStrictEqual(await readCells(files[0], few.schema), few.columns.map(cellsOf));
  });

  it("carries levels, indexes and booleans across pages", async () => {
    const random = seededRandom(1);
    const below = (limit) => Math.floor(random() * limit);
    const schema = t.struct({ flags: t.array(t.boolean), codes: t.array(t.int) }).fields;
    const lists = (item) => upTo(below(1000), () => (below(9) === 0 ? null : item()));
    const rows = upTo(80, () => [lists(() => below(2) === 0), lists(() => below(3000))]);
    const table = tableOfCells(schema, rows);
    const file = builtinFile(table);
    expect(chunksOf(file).map((chunk) => pageSizesOf(file, chunk).length)).toEqual([2, 3]);
    await expectReadBack([table]);
  });

  it("keeps pages within 1 MB, but for a row that is larger, also beyond its working memory", async () => {
    const sizes = [...Array(9).fill(300_000), 17 * 2 ** 20, 0, 5];
    const table = tableOf(
      t.binary,
      sizes.map((size, index) => Buffer.alloc(size, index)),
    );
    const file = builtinFile(table);
    const large = pageSizesOf(file, chunksOf(file)[0]).filter((size) => size > 2 ** 20);
    expect(large.map((size) => size >> 20)).toEqual([17]);
    deepStrictEqual(await readCells(file, table.schema), table.columns.map(cellsOf));
  });

  it("writes no dictionary of more than 4 MB", () => {
    const usesDictionary = (distinct) => {
      const table = tableOf(
        t.binary,
        upTo(2 * distinct, (row) => Buffer.alloc(2 ** 19, row % distinct)),
      );
      return chunksOf(builtinFile(table, "none"))[0].encodings.includes("RLE_DICTIONARY");
    };
    expect([7, 8].map(usesDictionary)).toEqual([true, false]);
  });

  const ROWS = 12_000;
  const scattered = (number) => text(Math.sin(number + 1));
  it.each([
    ["few values", true, (row) => text(row % 3)],
    ["a long cycle", true, (row) => scattered(row % 5000)],
    ["sorted values that each come often", true, (row) => scattered(row >> 4)],
    ["distinct values", false, scattered],
    ["one common value among rising ones", false, (row) => text(row % 1000 < 250 ? "none" : 1e6 + row)],
  ])("for %s, finds that a dictionary pays: %s", (_, pays, cellOf) => {
    const [chunk] = chunksOf(builtinFile(tableOf(t.string, upTo(ROWS, cellOf))));
    expect(chunk.encodings.includes("RLE_DICTIONARY")).toBe(pays);
  });
});
