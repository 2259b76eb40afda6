// Defaults and versions of libraries that would do harm in silence.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { parquetMetadata } from "hyparquet";
import { Level } from "level";
import { expect, onTestFinished, test, vi } from "vitest";
import { t } from "../src/columns/t.js";
import { tableOfRows } from "../src/columns/values.js";
import { loadParquetWriter } from "../src/formats/parquet/write/parquet-writers.js";
import { encodeChanges } from "../src/state/changes.js";
import { openLevel } from "../src/state/level.js";
import { fileOf } from "./formats/parquet/write/files.js";
import { scratchFolder } from "./support/scratch.js";

const readJson = (name) => JSON.parse(readFileSync(new URL(`../${name}`, import.meta.url), "utf8"));

test("every locked package runs on the oldest Node that Onceward promises", () => {
  // The linter brings this library along.
  const semver = createRequire(createRequire(import.meta.url).resolve("@typescript-eslint/typescript-estree"))(
    "semver",
  );
  const oldest = semver.minVersion(readJson("package.json").engines.node);
  const packages = Object.entries(readJson("package-lock.json").packages);
  const unfit = packages.filter(([, { engines }]) => !semver.satisfies(oldest, engines?.node ?? "*"));
  expect(unfit.map(([name, { engines }]) => `${name} needs ${engines.node}`)).toEqual([]);
});

test("parquetjs-lite files have version 1 pages, no page index, and timestamps as INT64 microseconds", async () => {
  const writer = await loadParquetWriter("parquetjs-lite", "none");
  const bytes = fileOf(await writer.write(tableOfRows(t.struct({ at: t.timestamp }).fields, [{ at: new Date(-1) }])));
  const { schema, row_groups: groups } = parquetMetadata(bytes.buffer);
  const [chunk] = groups[0].columns;
  expect(schema[1]).toMatchObject({ type: "INT64", converted_type: "TIMESTAMP_MICROS" });
  expect([chunk.column_index_offset, chunk.offset_index_offset]).toEqual([undefined, undefined]);
  // A page's header begins with its type: Thrift's mark for field 1, then 0 for DATA_PAGE.
  const start = Number(chunk.meta_data.data_page_offset);
  expect([...bytes.subarray(start, start + 2)]).toEqual([0x15, 0]);
});

test("Level is asked to sync each write, and refuses a second opener", async () => {
  const writes = [];
  const { batch } = Level.prototype;
  const spy = vi.spyOn(Level.prototype, "batch").mockImplementation(function () {
    const chained = batch.call(this);
    writes.push(vi.spyOn(chained, "_write"));
    return chained;
  });
  onTestFinished(() => spy.mockRestore());
  const folder = scratchFolder();
  const level = await openLevel(folder);
  await level.write([encodeChanges([["key", Buffer.from("value")]])]);
  await expect(openLevel(folder)).rejects.toMatchObject({ cause: { code: "LEVEL_LOCKED" } });
  await level.close();
  expect(writes.map((write) => write.mock.calls)).toEqual([[[{ sync: true }]]]);
});
