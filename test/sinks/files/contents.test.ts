import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { duckdb } from "../../support/duckdb.js";
import { scratchFolder } from "../../support/scratch.js";
import { CrashingDisk } from "./crashing-disk.js";
import { allFiles, openSink, startSink, tableOfIds } from "./harness.js";

const OTHER_JOB = { jobId: "other", queryId: "theirs" };

function addFile(folder, name) {
  mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  writeFileSync(path.join(folder, name), "x");
}

async function usedOutput(options = { path: scratchFolder(), partitionBy: "key" }, disk = nodeDisk) {
  await (await startSink(options, { ...OTHER_JOB, disk })).write(1, [tableOfIds([1, 2])]);
  return options;
}

test("rows exist once a file is published, whoever wrote it", async () => {
  const folder = scratchFolder();
  addFile(folder, "_SUCCESS");
  const sink = await startSink({ path: folder });
  await sink.stage(1, [tableOfIds([1])]);
  expect(await sink.contents.exist()).toBe(false);
  addFile(folder, "_day=1/trips.csv");
  expect(await sink.contents.exist()).toBe(true);
});

test("clear leaves only this job's markers, and the output can be written again", async () => {
  const options = await usedOutput();
  for (const name of ["_SUCCESS", "a=1/b=2/part-00000-c000.snappy.parquet", "data_0.csv"]) addFile(options.path, name);
  await startSink(options, { queryId: "sibling" });
  const sink = await openSink(options);
  await sink.contents.clear();
  await sink.contents.clear();
  expect(readdirSync(options.path)).toEqual(["_onceward"]);
  expect((await sink.markers.read()).markers.map(({ queryId }) => queryId)).toEqual(["sibling"]);
  await (await sink.claim()).write(1, [tableOfIds([7])]);
  expect(await duckdb(`SELECT id FROM '${options.path}/**/*.parquet'`)).toEqual([{ id: 7 }]);
});

test.each(["package.json", "trips.csv", ".git/HEAD", "src/part-1.json", "key=k1/notes.txt", "_delta_log/0.json"])(
  "a folder that holds %s is not cleared",
  async (name) => {
    const options = await usedOutput();
    addFile(options.path, name);
    const sink = await openSink(options);
    const before = allFiles(options.path);
    await expect(sink.contents.clear()).rejects.toMatchObject({ code: "SINK_UNUSABLE" });
    expect(allFiles(options.path)).toEqual(before);
  },
);

test("a link to another folder is not followed", async () => {
  const [options, elsewhere] = [await usedOutput(), await usedOutput()];
  symlinkSync(path.join(elsewhere.path, "key=k1"), path.join(options.path, "key=linked"));
  await expect((await openSink(options)).contents.clear()).rejects.toThrow("it holds key=linked");
});

test("a fenced writer cannot clear", async () => {
  const options = { path: scratchFolder() };
  const stale = await openSink(options);
  await (await startSink(options, { epoch: 2 })).write(1, [tableOfIds([1])]);
  await expect(stale.contents.clear()).rejects.toMatchObject({ code: "FENCED" });
  expect(await stale.contents.exist()).toBe(true);
});

test("cleared files stay away after a power cut", async () => {
  const disk = new CrashingDisk();
  const sink = await openSink(await usedOutput({ path: "/out" }, disk.process()), { disk: disk.process() });
  await sink.contents.clear();
  disk.cutPower(() => false);
  expect(await sink.contents.exist()).toBe(false);
});
