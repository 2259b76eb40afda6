import { readFileSync } from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { builderFor } from "../../../src/columns/builder.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { jsonRowFormatter } from "../../../src/formats/json/json-encoder.js";
import { checkElements } from "../../../src/formats/parquet/read/file-schema.js";
import { readHybridRuns } from "../../../src/formats/parquet/read/hybrid-runs.js";
import { ParquetFile } from "../../../src/formats/parquet/read/parquet-file.js";
import { ParquetDamage, ParquetMismatch } from "../../../src/formats/parquet/read/parquet-problem.js";
import { duckdb } from "../../support/duckdb.js";
import { BINARY_PIECES, fuzzRuns, mutations, withinMemory } from "../../support/fuzz.js";
import { scratchFolder } from "../../support/scratch.js";

const QUERY = `SELECT i::INT AS id, i % 2 = 0 AS flag, 'é' || (i % 3) AS kind, 'name ' || i AS name, i / 4 AS part,
  (i / 4)::DECIMAL(30,2) AS price, TIMESTAMP '2020-01-01' + to_hours(i) AS time, DATE '2020-01-01' + i::INT AS day,
  CASE WHEN i % 5 > 0 THEN range(i % 4) END AS list, MAP {'a': {'n': i}} AS tags FROM range(40) rows(i)`;
const SCHEMA = parseDdlSchema(`id INT, flag BOOLEAN, kind STRING, name STRING, part DOUBLE, price DECIMAL(9,2),
  time TIMESTAMP, day DATE, list ARRAY<INT>, tags MAP<STRING, STRUCT<n: INT>>`);
const MOST_ROWS = 100;

async function outcomeOf(bytes) {
  let file;
  let rowGroups;
  try {
    file = await ParquetFile.open(async (start, length) => bytes.subarray(start, start + length), bytes.length);
    ({ rowGroups } = await file.survey(SCHEMA));
  } catch (error) {
    if (error instanceof ParquetDamage || error instanceof ParquetMismatch) return "refused";
    throw error;
  }
  // The rows are in the WAL from here on, so nothing may throw.
  let outcome = "read";
  for (const [rowGroup, group] of rowGroups.entries()) {
    expect([group.rows, Math.ceil(group.weightBytes)].every(Number.isFinite)).toBe(true);
    const length = Math.min(group.rows, MOST_ROWS);
    if (length === 0) continue;
    const builders = SCHEMA.map(({ type }) => builderFor(type));
    const failures = await file.readRows({ rowGroup, firstRow: 0, rows: length }, SCHEMA, builders);
    const columns = builders.map((builder) => builder.finish());
    expect(columns.map((column) => column.length)).toEqual(SCHEMA.map(() => length));
    const formatRow = jsonRowFormatter({ schema: SCHEMA, length, columns });
    for (let row = 0; row < length; row++) formatRow(row);
    if (failures.length > 0) outcome = "failed";
  }
  return outcome;
}

function withDamage(file, part, mutate) {
  const footerStart = file.length - 8 - file.readUInt32LE(file.length - 8);
  const [pages, footer] = [file.subarray(0, footerStart), file.subarray(footerStart, -8)];
  // The footer's offsets must still lead to the pages.
  if (part === "pages") return Buffer.concat([Buffer.concat([mutate(pages)], footerStart), file.subarray(footerStart)]);
  const damaged = Buffer.concat([pages, mutate(footer), file.subarray(-8)]);
  damaged.writeUInt32LE(damaged.length - 8 - footerStart, damaged.length - 8);
  return damaged;
}

test("a damaged file is read, fails rows, or is refused before any row counts", async () => {
  const folder = scratchFolder();
  const codecs = ["uncompressed", "uncompressed", "snappy", "gzip", "zstd", "brotli", "lz4_raw"];
  const copies = codecs.map(
    (codec, i) =>
      `COPY (${QUERY}) TO '${folder}/${i}' (FORMAT parquet, COMPRESSION ${codec}, PARQUET_VERSION V${1 + (i % 2)})`,
  );
  await duckdb(copies.join(";"));
  const files = codecs.map((_, i) => readFileSync(path.join(folder, String(i))));
  for (const file of files) expect(await outcomeOf(file)).toBe("read");

  const outcomes = new Set();
  const [indexes, parts] = [fc.nat(files.length - 1), fc.constantFrom("pages", "footer")];
  const property = fc.asyncProperty(indexes, parts, mutations(BINARY_PIECES), async (index, part, mutate) => {
    outcomes.add(await withinMemory(() => outcomeOf(withDamage(files[index], part, mutate))));
  });
  await fc.assert(property, fuzzRuns(200));
  expect([...outcomes].sort()).toEqual(["failed", "read", "refused"]);
});

test("runs of every width unpack, and one that claims too much stops at the end of its page", () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 32 }),
    fc.uint32Array({ minLength: 8, maxLength: 8 }),
    (width, all) => {
      const values = Array.from(all, (value) => value % 2 ** width);
      const bits = values.reduceRight((packed, value) => (packed << BigInt(width)) | BigInt(value), 0n);
      const packed = Buffer.from(bits.toString(16).padStart(2 * width, "0"), "hex").reverse();
      const bytes = Uint8Array.of(3, ...packed, ...Buffer.from("feffffff0f01000000", "hex"));
      const output = new Uint32Array(10);
      readHybridRuns({ view: new DataView(bytes.buffer), offset: 0 }, width, output, bytes.length);
      expect([...output]).toEqual([...values, 1, 1]);
    },
  );
  fc.assert(property, fuzzRuns(200));
});

test("a schema may be wide, but not endlessly deep", () => {
  const [group, leaf] = [{ name: "group", num_children: 1 }, { name: "leaf" }];
  const nested = (depth) => [...Array(depth).fill(group), leaf];
  const wide = [{ name: "root", num_children: 300 }, ...Array(300).fill(nested(249)).flat()];
  expect(() => checkElements(wide)).not.toThrow();
  expect(() => checkElements(nested(251))).toThrow("nest more than 250 deep");
});
