import { existsSync, renameSync } from "node:fs";
import path from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { scratchFolder } from "../../support/scratch.js";
import { put, readContent, refusal, run } from "./file-support.js";
import { dataPage, forgedParquet, TYPES, withLength } from "./forged-parquet.js";

const ENDLESS = "x".repeat(300_000);
const GOOD = { csv: "id\n1\n", parquet: forgedParquet() };
const PARQUET = { format: "parquet", schema: "id INT" };

test.each([
  ["an endless header", "csv", ENDLESS, "header does not end within 262144 bytes"],
  ["a gzipped endless header", "csv", gzipSync(ENDLESS), "header does not end within 262144 bytes"],
  ["deep nesting", "parquet", forgedParquet({ depth: 250 }), "nest more than 250 deep"],
  ["a vast scale", "parquet", forgedParquet({ scale: 77 }), "scale of more than 76"],
  ["a vast scale, gzipped", "parquet", gzipSync(forgedParquet({ scale: 77 })), "scale of more than 76"],
  ["more values than its pages may hold", "parquet", forgedParquet({ rows: 2 ** 30 }), "more than 16777216 values"],
])("a file with %s is one dead letter, until it is repaired", async (_, format, content, limit) => {
  const folder = scratchFolder();
  const [options, frames] = [{ path: folder, format, schema: "id INT" }, []];
  put(folder, "a", GOOD[format]);
  const file = put(folder, "b", content);
  put(folder, "c", GOOD[format]);
  const deadLetters = [{ reason: expect.stringContaining(limit), position: { file }, bytes: Buffer.alloc(0) }];
  const expected = { rows: [{ id: 1 }, { id: 1 }], failures: [{ row: 1 }], deadLetters };
  const { harness, ...first } = await run(options, { frames });
  expect(first).toMatchObject(expected);
  expect((await harness.read([])).deadLetters).toEqual(deadLetters);
  expect(existsSync(file)).toBe(true);

  expect(await run(options, { frames })).toMatchObject(expected);
  put(folder, "b", content);
  expect(await run(options, { frames })).toMatchObject(expected);
  put(folder, "b", GOOD[format]);
  expect(await run(options, { frames })).toMatchObject({ ...expected, rows: Array(3).fill({ id: 1 }) });
});

test("a refused file is no news when its folder moves, but is when its bytes change", async () => {
  const [before, after] = [scratchFolder(), path.join(scratchFolder(), "moved")];
  const frames = [];
  const read = (folder) => run({ path: folder, format: "csv", schema: "id INT" }, { frames });
  put(before, "a", ENDLESS);
  await read(before);
  renameSync(before, after);
  expect((await read(after)).deadLetters).toHaveLength(1);
  put(after, "a", `${ENDLESS.slice(1)}y`);
  expect((await read(after)).deadLetters).toHaveLength(2);
});

test("onRewrite decides about a file that was read and then replaced with one past a limit", async () => {
  const folder = scratchFolder();
  const options = { path: folder, format: "csv", schema: "id INT" };
  // Gzipped, so that its frames can be read without the file.
  put(folder, "a", gzipSync(GOOD.csv));
  const { frames } = await run(options);
  put(folder, "a", ENDLESS);
  const read = (onRewrite) => run({ ...options, onRewrite }, { frames: [...frames] });
  await expect(read("fail")).rejects.toMatchObject(refusal("INPUT_CHANGED", /was rewritten/));
  expect((await read("skip")).deadLetters).toHaveLength(0);
  expect((await read("reread")).deadLetters).toHaveLength(1);
});

test("a short footer that claims endless parts is damaged, and not past a limit", async () => {
  const footer = Buffer.from("19f3ffffff7f", "hex");
  const content = Buffer.concat([footer, withLength(footer).subarray(0, 4), Buffer.from("PAR1")]);
  await expect(readContent(content, PARQUET)).rejects.toMatchObject(refusal("INPUT_UNREADABLE", /footer is damaged/));
});

test("a decimal may have 64 bytes and a scale of 76, and a longer one fails its row", async () => {
  const one = (sizeBytes) => Buffer.from((10n ** 76n).toString(16).padStart(2 * sizeBytes, "0"), "hex");
  const file = (sizeBytes) =>
    forgedParquet({ type: TYPES.byteArray, scale: 76, pages: [dataPage(1, [withLength(one(sizeBytes))])] });
  expect((await readContent(file(64), PARQUET)).rows).toEqual([{ id: 1 }]);
  expect((await readContent(file(65), PARQUET)).deadLetters).toMatchObject([
    { reason: expect.stringContaining("more than 64 bytes"), position: { row: 1 } },
  ]);
});
