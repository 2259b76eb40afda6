import { readdirSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { count, defineJob, expr, sum, window } from "../../src/index.js";
import { eventually, testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";

const idsOf = (sink) => sink.rows.map((row) => row.id);
const HOUR_MS = 3_600_000;

function jobOf(source, queries) {
  return defineJob("test", (job) => {
    const records = job.readStream("input", source).parseJson("id INT");
    for (const [name, [sink, options]] of Object.entries(queries)) records.writeStream(name, sink, options);
  });
}

function down() {
  throw new Error("connection refused");
}

test("an interval trigger gathers input until its time, and does not hold up a continuous query", async () => {
  const [engine, source, slow, fast] = [testEngine(), memorySource(), memorySink(), memorySink()];
  engine.clockOffsetMs = HOUR_MS / 4 - (Date.now() % HOUR_MS);
  const running = await engine.start(jobOf(source, { slow: [slow, { trigger: "1 hour" }], fast: [fast] }));
  for (const id of [1, 2, 3]) {
    await source.send([{ id }]);
    await eventually(() => expect(fast.commits).toHaveLength(id));
  }
  expect(slow.commits).toEqual([]);

  engine.clockOffsetMs += HOUR_MS;
  await running.drained();
  expect(slow.commits.map((commit) => commit.rows.length)).toEqual([3]);
});

test("available-now takes the backlog in bounded batches, and ends", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  const job = jobOf(source, { output: [sink, { trigger: "520 weeks", maxBatchSize: 200 }] });
  const running = await engine.start(jobOf(source, { output: [sink, { trigger: "520 weeks" }] }));
  for (const id of [1, 2, 3, 4]) await source.send([{ id, padding: "x".repeat(50) }]);
  await running.stop();
  expect(sink.commits).toEqual([]);

  await engine.catchUp(job);
  await engine.catchUp(job);
  expect(sink.commits.map((commit) => commit.rows.length)).toEqual([2, 2]);
});

test("the WAL takes input through an outage up to its cap, and lets go of it once a checkpoint covers it", async () => {
  const [engine, source, flaky, steady] = [testEngine(), memorySource(), memorySink(), memorySink()];
  flaky.before = down;
  const running = await engine.start(jobOf(source, { flaky: [flaky], steady: [steady] }), { maxWalSize: "64 KB" });
  const sent = [];
  while (!source.context.isFull()) await source.send([{ id: sent.push(sent.length + 1), padding: "x".repeat(5000) }]);
  let hasRoom = false;
  const waiting = source.context.waitForRoom().then(() => (hasRoom = true));

  await eventually(() => expect(idsOf(steady)).toEqual(sent));
  await eventually(() =>
    expect(engine.events.filter((event) => event.cause === "sink-outage").length).toBeGreaterThan(2),
  );
  expect(running.status().queries.map((query) => query.isSinkUp)).toEqual([false, true]);
  expect(hasRoom).toBe(false);

  flaky.before = () => {};
  await waiting;
  await running.drained().then(running.stop);
  expect(idsOf(flaky)).toEqual(sent);
  expect(readdirSync(path.join(engine.data, "wal/shard-0/input"))).toHaveLength(1);
});

test("one frame larger than the cap does not block the WAL for good", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  await engine.start(jobOf(source, { output: [sink, { trigger: "520 weeks" }] }), { maxWalSize: "64 KB" });
  await source.send([{ id: 1, padding: "x".repeat(100_000) }]);
  await source.context.waitForRoom();
  expect(idsOf(sink)).toEqual([1]);
});

test("a commit whose reply is lost is not made twice", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  sink.after = down;
  await engine.run(jobOf(source, { output: [sink] }), source, [[{ id: 1 }], [{ id: 2 }]]);
  expect(idsOf(sink)).toEqual([1, 2]);
});

test("a job starts and stops during an outage, and writes the batch at its next start", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  const job = jobOf(source, { output: [sink] });
  const { open } = sink;
  sink.open = down;
  const running = await engine.start(job);
  await source.send([{ id: 1 }]);
  await running.stop();

  sink.open = open;
  await engine.catchUp(job);
  expect(idsOf(sink)).toEqual([1]);
});

test("a query added later starts where the slowest one stands, and says so", async () => {
  const [engine, source, first, added] = [testEngine(), memorySource(), memorySink(), memorySink()];
  const job = jobOf(source, { first: [first] });
  await engine.run(job, source, [[{ id: 1 }]]);
  first.before = down;
  const running = await engine.start(job);
  await source.send([{ id: 2 }]).then(running.stop);

  first.before = () => {};
  await engine.catchUp(jobOf(source, { first: [first], added: [added] }));
  expect([idsOf(first), idsOf(added)]).toEqual([[1, 2], [2]]);
  expect(engine.log.lines).toContainEqual(
    expect.objectContaining({ query: "added", message: expect.stringMatching(/slowest/) }),
  );
});

test("periodic checkpoints keep the plans few, and stop while nothing happens", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  const running = await engine.start(jobOf(source, { output: [sink] }), { checkpointInterval: "1 second" });
  await source.send([{ id: 1 }], { position: { next: 1 } });
  await eventually(() => expect(source.committed).toEqual({ next: 1 }));
  const files = readdirSync(path.join(engine.checkpoint, "shard-0"), { recursive: true });
  expect(files.filter((file) => /(plans|results|checkpoints)\/\d/.test(file))).toHaveLength(1);

  const checkpoints = () => engine.events.filter((event) => event.kind === "checkpoint").length;
  const before = checkpoints();
  engine.clockOffsetMs = HOUR_MS;
  await eventually(() => expect(running.status().checkpointAgeMs).toBeLessThan(HOUR_MS));
  expect(checkpoints()).toBe(before);
});

test.each([
  [
    "windows all close, and no row is late",
    ["2016-01-02", "2016-01-01", "2016-01-02"],
    [window("at", "1 day")],
    [1n, 2n],
  ],
  ["an aggregate of no rows has its one row", [], [], [0n]],
])("in a batch job %s", async (_, days, keys, counts) => {
  const [engine, source, sink] = [testEngine(), memorySource("replayable"), memorySink()];
  const { open } = source;
  source.open = async (context) => ({
    ...(await open(context)),
    run: () => Promise.all(days.map((at) => source.send([{ at, id: 1 }]))),
  });
  const job = defineJob("test", (builder) => {
    const records = builder.read("input", source).parseJson("at TIMESTAMP, id INT").withWatermark("at", "0s");
    records
      .groupBy(...keys)
      .agg({ rows: count(), ids: sum("id") })
      .write("output", sink, { maxBatchSize: 1 });
  });
  for (let run = 0; run < 2; run++) await (await engine.start(job)).ended;
  expect(sink.rows.map((row) => row.rows).sort()).toEqual(counts);
});

test("a failed sync refuses the acknowledgement and stops the job", async () => {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  let failsSync = false;
  const watch = ({ operation, path: file }) => failsSync && operation === "sync" && file.endsWith(".wal") && down();
  const running = await engine.start(jobOf(source, { output: [sink] }), { watch });
  failsSync = true;
  await expect(source.send([{ id: 1 }])).rejects.toMatchObject({ code: "DISK_FAILED" });
  await expect(running.ended).rejects.toMatchObject({ code: "DISK_FAILED" });
  expect(sink.rows).toEqual([]);
});

test("in a join's backlog, the side that is ahead in event time waits for the other", async () => {
  const [engine, dense, sparse, sink] = [testEngine(), memorySource(), memorySource(), memorySink()];
  const joinAt = (options) =>
    defineJob("test", (job) => {
      const timed = (name, source) =>
        job.readStream(name, source).parseJson("id INT, at TIMESTAMP").withWatermark("at", "1 second").as(name);
      const isClose = expr("dense.id = sparse.id AND sparse.at BETWEEN dense.at AND dense.at + INTERVAL 1 SECOND");
      timed("dense", dense)
        .join(timed("sparse", sparse), isClose)
        .select("dense.id")
        .writeStream("pairs", sink, options);
    });
  const running = await engine.start(joinAt({ trigger: "1000 days" }));
  await eventually(() => expect(running.status().queries[0].isIdle).toBe(true));
  // It is far ahead, and has nothing more to read.
  await dense.send([{ id: 0, at: 6000 }], { partition: "quiet" });
  for (let id = 1; id <= 20; id++) await dense.send([{ id, at: 60 * id }]);
  for (let id = 5; id <= 20; id += 5) await sparse.send([{ id, at: 60 * id }]);
  await running.stop();

  await engine.catchUp(joinAt({ maxBatchSize: 1 }));
  expect(idsOf(sink)).toEqual([5, 10, 15, 20]);
  const inputs = engine.events.filter((event) => event.kind === "batch").map((event) => event.inputRecords);
  expect(inputs.slice(0, 8)).toEqual([2, 1, 1, 1, 1, 1, 2, 1]);
});
