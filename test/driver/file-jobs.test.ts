import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { defineJob, sinks, sources } from "../../src/index.js";
import { duckdb } from "../support/duckdb.js";
import { testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";

function copying() {
  const engine = testEngine();
  const [input, output] = ["in", "out"].map((name) => path.join(engine.folder, name));
  mkdirSync(input);
  const job = defineJob("test", (builder) => {
    builder
      .readStream("lines", sources.files({ path: input, format: "text", settleTime: 0 }))
      .writeStream("copy", sinks.files({ path: output, format: "json" }));
  });
  return {
    engine,
    job,
    input,
    output,
    add: (name) => writeFileSync(path.join(input, `${name}.txt`), `${name}\n`),
    copied: async () => (await duckdb(`FROM '${output}/*.json' ORDER BY 1`)).map((row) => row.value),
    async dieAt(operation, folder) {
      const watch = (change) => change.operation === operation && change.path.includes(folder) && change.life.kill();
      await expect(engine.catchUp(job, { watch })).rejects.toThrow("killed");
    },
  };
}

test("an input file that goes before its batch has run is named, and its loss can be accepted", async () => {
  const { engine, job, input, add, copied, dieAt } = copying();
  ["gone", "kept"].forEach(add);
  await dieAt("link", "plans");
  rmSync(path.join(input, "gone.txt"));

  await expect(engine.catchUp(job)).rejects.toMatchObject({
    code: "INPUT_CHANGED",
    message: expect.stringContaining("gone.txt"),
  });
  await engine.catchUp(job, { accept: ["lost-input"] });
  expect(await copied()).toEqual(["kept"]);
  expect(await engine.deadLetters()).toMatchObject([{ cause: "lost", reason: expect.stringContaining("gone.txt") }]);
});

test("a staged file that goes before its commit is named, and its loss can be accepted", async () => {
  const { engine, job, output, add, copied, dieAt } = copying();
  add("first");
  await dieAt("remove", "results");
  const staged = readdirSync(output, { recursive: true }).find((name) => name.endsWith(".staged"));
  rmSync(path.join(output, staged));

  await expect(engine.catchUp(job)).rejects.toMatchObject({
    code: "OUTPUT_MISSING",
    message: expect.stringContaining(staged),
  });
  add("second");
  await engine.catchUp(job, { accept: ["missing-output"] });
  await engine.catchUp(job);
  expect(await copied()).toEqual(["second"]);
});

test("a static table's WAL can be lost, and a bad record in the table is named by its source", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  const file = path.join(engine.folder, "ids.csv");
  const job = defineJob("test", (builder) => {
    const ids = builder.read("ids", sources.files({ path: file, format: "csv", schema: "id INT", settleTime: 0 }));
    builder.readStream("input", source).parseJson("id INT").join(ids, "id").writeStream("output", sink);
  });
  writeFileSync(file, "id\n1\n");
  const running = await engine.start(job);
  await source
    .send([{ id: 1 }])
    .then(running.drained)
    .then(running.kill);
  rmSync(path.join(engine.data, "wal/shard-0/output+table-1"), { recursive: true });
  await engine.run(job, source, [[{ id: 1 }]]);
  expect(sink.rows).toEqual([{ id: 1 }, { id: 1 }]);

  writeFileSync(file, "id\none\n");
  await expect(engine.catchUp(job)).rejects.toThrow(/^The static table from "ids" cannot use .*Mend the record/);
});
