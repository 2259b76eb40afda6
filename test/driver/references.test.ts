import { expect, test } from "vitest";
import { OncewardError } from "../../src/common/errors.js";
import { HeldPayloads } from "../../src/driver/input/held-payloads.js";
import { defineJob } from "../../src/index.js";
import { eventually, testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";

const idsOf = (sink) => sink.rows.map((row) => row.id);

function down() {
  throw new Error("connection refused");
}

/** A source that logs references, and keeps the payloads in `kept`. */
function referringSource() {
  const source = Object.assign(memorySource(), { kept: [], refetched: [], beforeRefetch: () => {} });
  source.refer = (id, padding = "") => {
    const line = JSON.stringify({ id, padding });
    return source.send([line], { reference: { index: source.kept.push(line) - 1 } });
  };
  source.refetcher = async () => ({
    async refetch({ reference: { index } }) {
      source.beforeRefetch();
      if (!source.kept[index]) throw new OncewardError("INPUT_CHANGED", `Record ${index} is gone.`, "Accept it.");
      source.refetched.push(index);
      return [Buffer.from(source.kept[index])];
    },
    close: async () => {},
  });
  return source;
}

function jobOf(source, queries) {
  return defineJob("test", (job) => {
    const records = job.readStream("input", source).parseJson("id INT");
    for (const [name, [sink, options]] of Object.entries(queries)) records.writeStream(name, sink, options);
  });
}

/** Leaves three referred frames in the WAL, with no batch for them. */
async function interrupted() {
  const [engine, source, sink] = [testEngine(), referringSource(), memorySink()];
  const job = jobOf(source, { copy: [sink, { trigger: "1000 days" }] });
  const running = await engine.start(job);
  await eventually(() => expect(running.status().queries[0].isIdle).toBe(true));
  for (const id of [0, 1, 2]) await source.refer(id);
  await running.kill();
  expect(sink.rows).toEqual([]);
  return { engine, source, sink, job };
}

test("a payload is read from memory, and the WAL does not hold it", async () => {
  const [engine, source, sink] = [testEngine(), referringSource(), memorySink()];
  const running = await engine.start(jobOf(source, { copy: [sink] }));
  await source.refer(7, "x".repeat(100_000));
  await running.drained();
  expect([idsOf(sink), source.refetched]).toEqual([[7], []]);
  expect(running.status().sources[0].walBytes).toBeLessThan(1000);
});

test("after a crash the payloads are fetched again, and an outage only delays that", async () => {
  const { engine, source, sink, job } = await interrupted();
  source.beforeRefetch = down;
  const running = await engine.start(job);
  await eventually(() => expect(engine.events).toContainEqual({ kind: "recovery", cause: "source-outage" }));
  expect(running.status().queries[0].isSinkUp).toBe(true);
  await running.stop();

  source.beforeRefetch = () => {};
  await engine.catchUp(job);
  expect([idsOf(sink), source.refetched]).toEqual([
    [0, 1, 2],
    [0, 1, 2],
  ]);
});

test("a payload that is gone stops the job, until its loss is accepted and recorded", async () => {
  const { engine, source, sink, job } = await interrupted();
  source.kept[1] = undefined;
  await expect(engine.catchUp(job)).rejects.toMatchObject({ code: "INPUT_CHANGED", facts: "Record 1 is gone." });
  await engine.catchUp(job, { accept: ["lost-input"] });
  expect(idsOf(sink)).toEqual([0, 2]);
  expect(await engine.deadLetters()).toMatchObject([{ cause: "lost", reason: expect.stringContaining("Record 1") }]);
});

test("the fastest query sets the pace, and one that falls behind fetches again", async () => {
  const [engine, source, fast, slow] = [testEngine(), referringSource(), memorySink(), memorySink()];
  slow.before = down;
  const running = await engine.start(jobOf(source, { fast: [fast], slow: [slow] }), { maxWalSize: "64 KB" });
  const ids = [...Array(20).keys()];
  for (const id of ids) {
    await source.context.waitForRoom();
    await source.refer(id, "x".repeat(10_000));
  }
  await eventually(() => expect(idsOf(fast)).toEqual(ids));
  slow.before = () => {};
  await running.drained();
  expect(idsOf(slow)).toEqual(ids);
  expect(source.refetched).toContain(10);
});

test("a borrowed payload is never overwritten, and unread ones fill the memory", () => {
  const held = new HeldPayloads(100);
  const hold = (sequence) => held.hold(sequence, [Buffer.alloc(20, sequence), Buffer.alloc(20, sequence)]);
  hold(1);
  expect(held.isFull).toBe(false);
  hold(2);
  expect(held.isFull).toBe(true);
  held.noteRead(1);
  expect(held.isFull).toBe(false);

  const first = held.borrow(1);
  hold(3);
  expect([[...first], held.borrow(3)]).toEqual([Array(40).fill(1), undefined]);
  held.giveBack(1);
  hold(4);
  expect([1, 2, 4].map((sequence) => held.borrow(sequence)?.[39])).toEqual([undefined, 2, 4]);
});
