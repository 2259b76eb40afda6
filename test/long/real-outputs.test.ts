// The mix-ups of checkpoints and outputs that operators make, with the real sinks.
import { cpSync, rmSync } from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { defineJob, sinks } from "../../src/index.js";
import { duckdb } from "../support/duckdb.js";
import { testEngine } from "../support/engine.js";
import { filesUnder } from "../support/files.js";
import { memorySource } from "../support/memory-connectors.js";
import { scratchFolder } from "../support/scratch.js";
import { sqlite } from "../support/sqlite.js";

const KINDS = {
  files: {
    sinkIn: (folder) => sinks.files({ path: folder, format: "parquet" }),
    rowsIn: (folder) => duckdb(`SELECT id FROM '${folder}/*.parquet' ORDER BY id`),
  },
  sqlite: {
    sinkIn: (folder) => sinks.sqlite({ path: path.join(folder, "out.db"), table: "t" }),
    rowsIn: async (folder) => sqlite(path.join(folder, "out.db"), "SELECT id FROM t ORDER BY id"),
  },
};

function scene(kind) {
  const [engine, source, output] = [testEngine(), memorySource(), scratchFolder()];
  function run(id, { into = output, ...options } = {}) {
    const job = defineJob("test", (job) => {
      const rows = job.readStream("input", source).parseJson("id INT").filter("id > 0");
      rows.writeStream("rows", KINDS[kind].sinkIn(into), { trigger: "continuous" });
    });
    return engine.run(job, source, [[{ id }]], options);
  }
  const idsIn = async (folder) => (await KINDS[kind].rowsIn(folder)).map((row) => row.id);
  return { engine, output, run, idsIn };
}

/** Copies a folder, and returns the way to put the copy back. */
function backUp(folder) {
  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  return () => {
    rmSync(folder, { recursive: true });
    cpSync(copy, folder, { recursive: true });
  };
}

const refuses = (running, code, flag) =>
  expect(running).rejects.toMatchObject({ code, message: expect.stringContaining(`--accept ${flag}`) });

describe.each(Object.keys(KINDS))("sinks.%s", (kind) => {
  test("an old checkpoint with a new output is named at start", async () => {
    const { run, idsIn } = scene(kind);
    const into = scratchFolder();
    await run(1);
    await refuses(run(2, { into }), "OUTPUT_MISSING", "missing-output");
    await run(3, { into, accept: ["missing-output"] });
    expect(await idsIn(into)).toEqual([3]);
  });

  test("a new checkpoint with an old output is named, and once accepted skips no batch", async () => {
    const { engine, output, run, idsIn } = scene(kind);
    for (const id of [1, 2]) await run(id);
    for (const folder of [engine.checkpoint, engine.data]) rmSync(folder, { recursive: true });
    await refuses(run(3), "OUTPUT_USED", "used-output");
    await run(4, { accept: ["used-output"] });
    await run(5);
    expect(await idsIn(output)).toEqual([1, 2, 4, 5]);
  });

  test("an output that was restored from a backup is behind", async () => {
    const { output, run, idsIn } = scene(kind);
    await run(1);
    const restore = backUp(output);
    await run(2);
    restore();
    await refuses(run(3), "OUTPUT_MISSING", "missing-output");
    await run(4, { accept: ["missing-output"] });
    expect(await idsIn(output)).toEqual([1, 4]);
  });

  test("an output is ahead of a checkpoint that was restored from a backup, and the rerun is not skipped", async () => {
    const { engine, output, run, idsIn } = scene(kind);
    await run(1);
    const restore = backUp(engine.folder);
    await run(2);
    restore();
    await refuses(run(3), "OUTPUT_USED", "used-output");
    await run(4, { accept: ["used-output"] });
    expect(await idsIn(output)).toEqual([1, 2, 4]);
  });
});

test("a batch whose rows are all filtered out writes no file", async () => {
  const { output, run } = scene("files");
  for (const id of [0, 1, 0]) await run(id);
  expect(filesUnder(output, /\.(parquet|staged)$/)).toHaveLength(1);
});
