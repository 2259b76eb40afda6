import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { count, defineJob, sinks, sources } from "../../src/index.js";
import { testEngine } from "../support/engine.js";

const IS_PLAN = /\/plans\//;

test.each(["append", "overwrite"])("a batch whose plan is never stored writes nothing, in %s mode", async (mode) => {
  const engine = testEngine();
  const [input, output] = [`${engine.folder}/in`, `${engine.folder}/out`];
  for (const folder of [input, output]) mkdirSync(folder);
  writeFileSync(`${input}/ids.ndjson`, '{"id":1}\n{"id":2}\n');
  writeFileSync(`${output}/old.json`, '{"id":0}\n');
  const job = defineJob("planned", (job) => {
    const ids = job.read("ids", sources.files({ path: input, format: "json", schema: "id INT" }));
    ids.write("plain", sinks.files({ path: output, format: "json" }), { mode });
    ids
      .groupBy("id")
      .agg({ rows: count() })
      .write("keyed", sinks.files({ path: `${output}-keyed`, format: "json" }));
  });

  const [planning, writtenMeanwhile] = [new Set(), []];
  async function watch({ operation, path }) {
    const query = /plain|keyed/.exec(path)?.[0] ?? (path.startsWith(output) ? "plain" : undefined);
    if (IS_PLAN.test(path)) planning.add(query);
    else if (planning.has(query) && !/\/(plans|results)(\/\..*\.tmp)?$/.test(path)) writtenMeanwhile.push(path);
    if (operation !== "link" || !IS_PLAN.test(path)) return;
    // Time enough for a batch that did not wait to get to its writes.
    await delay(200);
    throw new Error("no room for the plan");
  }
  await expect(engine.catchUp(job, { watch, stateCacheSize: 1 })).rejects.toThrow("no room for the plan");
  expect(writtenMeanwhile).toEqual([]);
  expect(readdirSync(output)).toContain("old.json");
});
