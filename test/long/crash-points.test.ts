import { readdirSync, rmSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { count, defineJob, sinks } from "../../src/index.js";
import { testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";
import { Killed } from "../../src/testing/mortal-runtime.js";

const REQUESTS = [
  [{ id: 1, key: "a" }, { id: 2, key: "b" }, "{bad"],
  [
    { id: 3, key: "a" },
    { id: 4, key: "refused" },
  ],
];

/** Ids go to a sink that refuses one of them. A running count, behind a function, goes to SQLite. */
function scenario(folder) {
  const [source, ids] = [memorySource(), memorySink()];
  ids.refuses = (row) => row.key === "refused" && "not wanted";
  const job = defineJob("test", (builder) => {
    const records = builder.readStream("input", source).parseJson("id INT, key STRING");
    records.writeStream("ids", ids);
    records
      .map((row) => ({ key: row.key }), "key STRING")
      .groupBy("key")
      .agg({ rows: count() })
      .writeStream("totals", sinks.sqlite({ path: path.join(folder, "out.db"), table: "totals" }), {
        outputMode: "update",
      });
  });
  return { source, ids, job };
}

/** Sends what was not made durable yet, as a sender with idempotency keys would. */
async function live(engine, { source, job }, options) {
  const running = await engine.start(job, { stateCacheSize: 1, ...options });
  try {
    for (const [index, records] of REQUESTS.entries()) {
      const note = { key: `request ${index}`, value: "sent" };
      if (!source.context.recall(note.key)) await source.send(records, { notes: [note] });
      await running.drained();
    }
  } finally {
    await running.stop();
  }
}

function totalsIn(folder) {
  const database = new Database(path.join(folder, "out.db"));
  const rows = database.prepare("SELECT key, rows FROM totals ORDER BY key").all();
  database.close();
  return rows;
}

const wasKilled = (error) => error instanceof Killed || (error.cause !== undefined && wasKilled(error.cause));

test("a kill before any change on disk loses nothing and repeats nothing", async () => {
  let killAt = 1;
  for (; ; killAt++) {
    const engine = testEngine();
    const scene = scenario(engine.folder);
    let changes = 0;
    // After SIGKILL, dying before a sync is the same as dying after it.
    const watch = ({ operation, life }) => !operation.startsWith("sync") && ++changes === killAt && life.kill();
    await live(engine, scene, { watch }).catch((error) => expect(wasKilled(error), error.stack).toBe(true));
    if (changes < killAt) break;

    if (killAt % 2 === 0) rmSync(path.join(engine.data, "level"), { recursive: true, force: true });
    await live(engine, scene);
    const before = totalsIn(engine.folder);
    await engine.run(scene.job, scene.source, [[{ id: 5, key: "b" }]]);

    const where = `killed at change ${killAt}`;
    expect(
      scene.ids.rows.map((row) => row.id),
      where,
    ).toEqual([1, 2, 3, 5]);
    expect(
      before.map((row) => row.rows),
      where,
    ).toEqual([2, 1, 1]);
    expect(
      totalsIn(engine.folder).map((row) => row.rows),
      where,
    ).toEqual([2, 2, 1]);
    const letters = (await engine.deadLetters()).map((letter) => `${letter.query} ${letter.value}`);
    expect(letters, where).toEqual(["ids {bad", 'ids {"id":4,"key":"refused"}', "totals {bad"]);
    const leftOver = readdirSync(path.join(engine.checkpoint, "shard-0/queries"), {
      recursive: true,
      withFileTypes: true,
    });
    expect(
      leftOver.filter((entry) => entry.isFile()),
      where,
    ).toEqual([]);
  }
  expect(killAt).toBeGreaterThan(80);
});
