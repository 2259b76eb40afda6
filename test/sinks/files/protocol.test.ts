import { existsSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import path from "node:path";
import { describe, expect, it } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { OncewardError } from "../../../src/common/errors.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { duckdb } from "../../support/duckdb.js";
import { scratchFolder } from "../../support/scratch.js";
import { CrashingDisk } from "./crashing-disk.js";
import { allFiles, dataFiles, openSink, range, startSink, tableOfIds } from "./harness.js";

const rows = (...ids) => [tableOfIds(ids)];
const stagedFiles = (folder) => allFiles(folder).filter((name) => name.endsWith(".staged"));
const failure = (code, text = "") => ({ code, message: expect.stringContaining(text) });

async function storedIds(folder) {
  return (await duckdb(`SELECT id FROM '${folder}/**/*.parquet' ORDER BY id`)).map((row) => row.id);
}

/** The real disk, where `action` runs once, just before the `nth` call of the operation after `arm`. */
function diskWithHook(operation) {
  let hook;
  const disk = {
    ...nodeDisk,
    async [operation](...inputs) {
      if (hook && --hook.nth === 0) await hook.action();
      return nodeDisk[operation](...inputs);
    },
  };
  return { disk, arm: (nth, action) => (hook = { nth, action }) };
}

/** Leaves batch 1 committed, with one of its two files moved. */
async function halfPublished() {
  const options = { path: scratchFolder(), partitionBy: "key" };
  const { disk, arm } = diskWithHook("rename");
  const sink = await startSink(options, { disk });
  const batch = await sink.stage(1, rows(1, 2));
  arm(2, () => Promise.reject(new Error("EIO")));
  const error = await sink.commit(batch).catch((error) => error);
  expect(error).not.toBeInstanceOf(OncewardError);
  expect(dataFiles(options.path)).toHaveLength(1);
  return { options, sink, batch };
}

describe("committing", () => {
  it("shows nothing before the commit, and a repeated commit changes nothing", async () => {
    const folder = scratchFolder();
    const sink = await startSink({ path: folder });
    const batch = await sink.stage(1, rows(1, 2));
    expect(dataFiles(folder)).toEqual([]);
    await sink.commit(batch);
    await sink.write(2, rows(3));
    await sink.commit(batch);
    expect(dataFiles(folder)).toEqual([1, 2].map((number) => `part-query-0-0-00000000000${number}-00000.parquet`));
    expect(await storedIds(folder)).toEqual([1, 2, 3]);
    expect(await sink.marker()).toMatchObject({ batch: 2, attempt: "try1", epoch: 1 });
  });

  it("commits what an earlier process staged under another schema and format", async () => {
    const folder = scratchFolder();
    const batch = await (await startSink({ path: folder })).stage(1, rows(1));
    const schema = t.struct({ other: t.date }).fields;
    const later = await startSink({ path: folder, format: "csv" }, { epoch: 2, schema });
    await later.commit(batch);
    expect(await storedIds(folder)).toEqual([1]);
    expect(await later.marker()).toMatchObject({ batch: 1, attempt: "try1", epoch: 2 });
  });

  it("finishes a half-done publish, by a claim or by the same commit", async () => {
    const first = await halfPublished();
    await startSink(first.options, { epoch: 2 });
    expect(await storedIds(first.options.path)).toEqual([1, 2]);
    const second = await halfPublished();
    await second.sink.commit(second.batch);
    expect(await storedIds(second.options.path)).toEqual([1, 2]);
  });

  it("takes as many disk operations for the fiftieth batch as for the second", async () => {
    const disk = new CrashingDisk().process();
    let operations = 0;
    const counting = new Proxy(disk, { get: (target, name) => (operations++, target[name]) });
    const sink = await startSink({ path: "/out" }, { disk: counting });
    const costs = [];
    for (const number of range(1, 51)) {
      operations = 0;
      await sink.write(number, rows(number));
      await sink.markers.read();
      costs.push(operations);
    }
    expect(costs.at(-1)).toBe(costs[1]);
    expect(await disk.list("/out/_onceward/query-0/manifests")).toHaveLength(1);
  });

  it("moves the marker and writes no file if every row was refused", async () => {
    const folder = scratchFolder();
    const schema = t.struct({ value: t.double }).fields;
    const sink = await startSink({ path: folder, writer: "parquetjs-lite" }, { schema });
    await sink.write(1, [tableOfRows(schema, [{ value: NaN }])]);
    expect(dataFiles(folder)).toEqual([]);
    expect(await sink.markers.read()).toMatchObject({ markers: [{ batch: 1 }], emptied: false });
  });

  it("never overwrites a published file, even after a forced claim of an earlier batch", async () => {
    const folder = scratchFolder();
    await (await startSink({ path: folder })).write(1, rows(1));
    const again = await (await openSink({ path: folder }, { epoch: 2 })).claim({ batch: 0, force: true });
    await expect(again.write(1, rows(2))).rejects.toMatchObject(failure("OUTPUT_USED", dataFiles(folder)[0]));
    expect(await storedIds(folder)).toEqual([1]);
  });

  it("removes an aborted or abandoned attempt, but not one that has a receipt", async () => {
    const folder = scratchFolder();
    const sink = await startSink({ path: folder, partitionBy: "key", targetFileSize: 1000 });
    const { part } = await sink.encoder.encode(tableOfIds(range(0, 2000), (id) => `k${Math.min(id, 40)}`));
    const [aborted, abandoned, finished] = ["a", "b", "c"].map((attempt) =>
      sink.staging.begin({ generation: 0, batch: 1, attempt }),
    );
    for (const stage of [aborted, abandoned]) await stage.write([part.at(-1), ...part]);
    await finished.write(part.slice(0, 1));
    await finished.finish();
    await finished.abort();
    await aborted.abort();
    await sink.close();
    expect(stagedFiles(folder).map((name) => path.basename(name))).toEqual(["1-0-1-c-0.staged"]);
  });
});

describe("fencing", () => {
  it("stops an older epoch from claiming or committing", async () => {
    const options = { path: scratchFolder() };
    const old = await startSink(options);
    const staged = await old.stage(1, rows(1));
    const current = await startSink(options, { epoch: 2 });
    await current.staging.sweep();
    await expect(old.commit(staged)).rejects.toMatchObject(failure("FENCED"));
    await expect(old.claim()).rejects.toMatchObject(failure("FENCED"));
    expect(dataFiles(options.path)).toEqual([]);
  });

  it.each([
    { count: 0, dropsTemporary: true },
    { count: 0, dropsTemporary: false },
    { count: 3, dropsTemporary: false },
  ])(
    "stops a writer that froze inside a commit while $count batches were written (%#)",
    async ({ count, dropsTemporary }) => {
      const options = { path: scratchFolder() };
      const { disk, arm } = diskWithHook("link");
      const old = await startSink(options, { disk });
      const staged = await old.stage(1, rows(99));
      let current;
      arm(1, async () => {
        // If its half-written manifest is spared, the frozen writer can still create it, as on an object store.
        const remove = (target) =>
          target.endsWith(".tmp") && !dropsTemporary ? Promise.resolve() : nodeDisk.remove(target);
        current = await startSink(options, { epoch: 2, disk: { ...nodeDisk, remove } });
        for (const number of range(1, count + 1)) await current.write(number, rows(number));
      });
      await expect(old.commit(staged)).rejects.toMatchObject(failure("FENCED"));
      await current.write(count + 1, rows(count + 1));
      expect(await storedIds(options.path)).toEqual(range(1, count + 2));
      expect(allFiles(options.path).filter((name) => name.endsWith(".manifest"))).toHaveLength(1);
    },
  );

  it("refuses a claim if the marker moved after it was read", async () => {
    const options = { path: scratchFolder() };
    const old = await startSink(options);
    const { disk, arm } = diskWithHook("link");
    const starting = await openSink(options, { epoch: 2, disk });
    arm(1, () => old.write(1, rows(1)));
    await expect(starting.claim()).rejects.toMatchObject(failure("FENCED", "found batch 1"));
  });

  it("lets queries and shards share a folder, and sweeps only a writer's own dead attempts", async () => {
    const options = { path: scratchFolder() };
    const dead = await startSink(options);
    await dead.stage(1, rows(99));
    const sweeper = await startSink(options, { epoch: 2 });
    await sweeper.stage(1, rows(98));
    const others = [];
    for (const [id, identity] of [{ queryId: "other" }, { shard: 1 }, { epoch: 10 }].entries()) {
      const sink = await startSink(options, identity);
      others.push({ sink, batch: await sink.stage(1, rows(id)) });
    }
    await sweeper.staging.sweep();
    for (const { sink, batch } of others) await sink.commit(batch);
    expect(await storedIds(options.path)).toEqual([0, 1, 2]);
    expect(stagedFiles(options.path)).toEqual([]);
    expect((await sweeper.markers.read()).markers).toHaveLength(3);
  });
});

describe("lost output", () => {
  it.each([rmSync, (file) => truncateSync(file, 10)])("names a staged file that is lost or cut (%#)", async (spoil) => {
    const folder = scratchFolder();
    const sink = await startSink({ path: folder });
    const batch = await sink.stage(1, rows(1));
    const staged = path.join(folder, stagedFiles(folder)[0]);
    spoil(staged);
    await expect(sink.commit(batch)).rejects.toMatchObject(failure("OUTPUT_MISSING", staged));
    expect(await sink.marker()).toMatchObject({ batch: 0 });
  });

  it("names a file lost during a publish, and goes on without it only when forced", async () => {
    const { options } = await halfPublished();
    const staged = path.join(options.path, stagedFiles(options.path)[0]);
    rmSync(staged);
    const later = await openSink(options, { epoch: 2 });
    await expect(later.claim()).rejects.toMatchObject(failure("OUTPUT_MISSING", staged));
    await later.claim({ force: true });
    await later.write(2, rows(3));
    expect(await storedIds(options.path)).toEqual([1, 3]);
  });

  it("is emptied once no data file is left, until a forced claim", async () => {
    const options = { path: scratchFolder(), partitionBy: "key" };
    const sink = await startSink(options);
    await sink.write(1, rows(1));
    await sink.write(2, rows(2));
    writeFileSync(path.join(options.path, "README.txt"), "no rows");
    rmSync(path.join(options.path, "key=k0"), { recursive: true });
    const later = await startSink(options, { epoch: 2 });
    expect((await later.markers.read()).emptied).toBe(false);
    rmSync(path.join(options.path, dataFiles(options.path)[0]));
    expect((await later.markers.read()).emptied).toBe(true);
    await later.claim({ force: true });
    expect((await later.markers.read()).emptied).toBe(false);
  });

  it.each(["staging", "committing"])("notices that its folder was deleted before %s", async (step) => {
    const folder = scratchFolder();
    const sink = await startSink({ path: folder });
    await sink.write(1, rows(1));
    const batch = await sink.stage(2, rows(2));
    rmSync(folder, { recursive: true });
    const work = step === "staging" ? sink.stage(3, rows(3)) : sink.commit(batch);
    await expect(work).rejects.toMatchObject(failure("OUTPUT_MISSING", folder));
    expect(existsSync(folder)).toBe(false);
  });

  it("writes again to a partition folder that was deleted", async () => {
    const options = { path: scratchFolder(), partitionBy: "key" };
    const sink = await startSink(options);
    await sink.write(1, rows(1, 2));
    rmSync(path.join(options.path, "key=k1"), { recursive: true });
    await sink.write(2, rows(3));
    expect(await storedIds(options.path)).toEqual([2, 3]);
  });

  it("names a damaged manifest", async () => {
    const folder = scratchFolder();
    const sink = await startSink({ path: folder });
    const manifest = path.join(folder, allFiles(folder)[0]);
    writeFileSync(manifest, readFileSync(manifest, "utf8").replace('"batch":0', '"batch":7'));
    await expect(sink.markers.read()).rejects.toMatchObject(failure("FILE_DAMAGED", manifest));
  });
});

describe("opening", () => {
  it.each(["file", "file/below", "x".repeat(300), "nul\0"])(
    "refuses a path that cannot be a folder (%#)",
    async (name) => {
      const folder = scratchFolder();
      writeFileSync(path.join(folder, "file"), "");
      await expect(openSink({ path: path.join(folder, name) })).rejects.toMatchObject(failure("SINK_UNUSABLE", folder));
    },
  );

  it.each([
    ["EACCES", "SINK_UNUSABLE"],
    ["EROFS", "SINK_UNUSABLE"],
    ["ENOSPC", "ENOSPC"],
    ["EIO", "EIO"],
  ])("reports %s as %s", async (code, reported) => {
    const disk = { ...nodeDisk, open: () => Promise.reject(Object.assign(new Error(code), { code })) };
    await expect(openSink({ path: scratchFolder() }, { disk })).rejects.toMatchObject({ code: reported });
  });
});
