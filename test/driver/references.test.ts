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

/** Leaves a batch of those three that is decided, and that the sink has not taken. */
async function staged() {
  const scene = await interrupted();
  const job = jobOf(scene.source, { copy: [scene.sink] });
  scene.sink.before = down;
  const running = await scene.engine.start(job);
  await eventually(() => expect(scene.engine.events).toContainEqual({ kind: "recovery", cause: "sink-outage" }));
  await running.stop();
  scene.engine.events.length = 0;
  Object.assign(scene.sink, { before: () => {}, refuses: (row) => (row.id === 1 ? "no" : undefined) });
  return { ...scene, job };
}

test.each([
  ["its record, while that can be fetched", [], expect.stringContaining('"id":1')],
  ["no other record, once an earlier one is gone", [0], undefined],
  ["no record, once all are gone", [0, 1, 2], undefined],
])("the letter of a row that the sink refuses holds %s", async (_, gone, value) => {
  const { engine, source, sink, job } = await staged();
  for (const index of gone) source.kept[index] = undefined;
  await engine.catchUp(job);
  expect(idsOf(sink)).toEqual([0, 2]);
  expect((await engine.deadLetters()).map((letter) => [letter.row, letter.value])).toEqual([['{"id":1}', value]]);
});

test("a source that is down during a commit is not taken for the sink", async () => {
  const { engine, source, job } = await staged();
  source.beforeRefetch = down;
  await engine.start(job);
  const causes = engine.events.flatMap(({ cause = "" }) => (cause.endsWith("outage") ? cause : []));
  expect(new Set(causes)).toEqual(new Set(["source-outage"]));
});

test("a source that never answers does not keep the job from stopping", async () => {
  const { engine, source, sink } = await interrupted();
  let [asked, fail] = [];
  const wasAsked = new Promise((resolve) => (asked = resolve));
  const silence = new Promise((_, reject) => (fail = reject));
  source.refetcher = async () => ({ refetch: () => (asked(), silence), close: async () => fail(new Error("closed")) });
  const running = await engine.start(jobOf(source, { copy: [sink] }));
  await wasAsked;
  await running.stop();
  expect([running.status().phase, sink.rows]).toEqual(["stopped", []]);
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
