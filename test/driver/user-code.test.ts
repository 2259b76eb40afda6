import path from "node:path";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { current_timestamp, defineJob, sinks, sources, t } from "../../src/index.js";
import { testSink, testSource } from "../../src/testing/index.js";
import { eventually, testEngine } from "../support/engine.js";
import { jobOf, minute, startKit } from "../support/kit.js";
import { memorySource } from "../support/memory-connectors.js";
import { scratchFolder } from "../support/scratch.js";

test("foreachBatch gets a batch again, after a failure or a crash, with the same identity and the same rows", async () => {
  const [engine, source, calls] = [testEngine(), memorySource(), []];
  const sink = sinks.foreachBatch(async (batch, identity) => {
    calls.push({ identity, rows: await batch.collect() });
    if (calls.length === 2) running.life.kill();
    if (calls.length <= 2) throw new Error("not now");
  });
  let answer = 0;
  const job = defineJob("test", (builder) => {
    builder
      .readStream("input", source)
      .map(() => ({ answer: ++answer }), "answer INT")
      .writeStream("output", sink);
  });
  const running = await engine.start(job);
  await source.send(["one"]);
  await eventually(() => expect(running.life.isDead).toBe(true));
  await running.kill();
  await engine.catchUp(job);
  await engine.catchUp(job);
  expect(calls).toEqual(Array(3).fill({ identity: { ...calls[0].identity, batch: 1 }, rows: [{ answer: 1 }] }));
});

test("a registered function works in SQL filters and aggregates, and a row that makes it throw is a dead letter", async () => {
  const query = (sales, job) => {
    job.udf("half", (amount) => (amount % 2 === 0 ? amount / 2 : JSON.parse("odd")), t.int);
    sales.asView("sales");
    return job.sql("SELECT sum(HALF(amount)) AS total FROM sales WHERE half(amount) > 1");
  };
  const kit = await startKit(jobOf({ sales: "amount INT" }, query, { outputMode: "update" }));
  await kit.feed({ sales: [2, 3, 4, 6].map((amount) => ({ amount })) });
  kit.expect("output", [{ total: 5n }]);
  expect(await kit.deadLetters()).toMatchObject([{ cause: "expression", value: '{"amount":3}' }]);
});

test("current_timestamp is the time of the batch's plan, also on a replay", async () => {
  const kit = await startKit(
    jobOf({ events: "id INT" }, (events) => events.select(current_timestamp().as("at"))),
    { time: minute(0) },
  );
  await kit.feed({ events: [{ id: 1 }] }, { crash: "before-result" });
  await kit.advance("5 minutes");
  await kit.restart();
  kit.expect("output", [{ at: minute(0) }]);
});

test("a static table from SQLite is read again at each start, and a replay keeps the version that it had", async () => {
  const file = path.join(scratchFolder(), "zones.db");
  const execute = (sql) => new Database(file).exec(sql).close();
  execute("CREATE TABLE zones (zone INTEGER, name TEXT); INSERT INTO zones VALUES (1, 'old')");
  const job = defineJob("test", (builder) => {
    const zones = builder.read(
      "zones",
      sources.sqlite({ path: file, table: "zones", schema: "zone INT, name STRING" }),
    );
    builder.readStream("trips", testSource("zone INT")).join(zones, "zone").writeStream("output", testSink());
  });
  const kit = await startKit(job);
  await kit.feed({ trips: [{ zone: 1 }] }, { crash: "before-result" });
  execute("UPDATE zones SET name = 'new'");
  await kit.restart();
  await kit.feed({ trips: [{ zone: 1 }] });
  expect(kit.take("output").map((row) => row.name)).toEqual(["old", "new"]);
});

test("the kit's expect says what is missing and what was not expected", async () => {
  const kit = await startKit(jobOf({ events: "id INT" }, (events) => events));
  await kit.feed({ events: [{ id: 1 }, { id: 1 }] });
  expect(() => kit.expect("output", [{ id: 1 }, { id: 2 }])).toThrow(
    /missing: \[ { id: 2 } \], unexpected: \[ { id: 1 } \]/,
  );
});
