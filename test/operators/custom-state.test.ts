import { expect, test } from "vitest";
import { defineJob, window } from "../../src/index.js";
import { testSink, testSource } from "../../src/testing/index.js";
import { jobOf, minute, minuteOf, startKit } from "../support/kit.js";

const CLICKS = { clicks: "user STRING, at TIMESTAMP, n INT" };

const stateful = (options, before = (clicks) => clicks) =>
  jobOf(CLICKS, (clicks) =>
    before(clicks)
      .groupBy("user")
      .transformWithState({ state: "total INT", output: "user STRING, total INT", ...options }),
  );

function adding({ user }, rows, state) {
  state.value ??= { total: 0 };
  for (const { n } of rows) {
    if (n < 0) throw new Error("negative");
    state.value.total += n;
  }
  return [{ user, total: state.value.total }];
}

test("each key has its own state, which survives a crash", async () => {
  const kit = await startKit(stateful({ onRows: adding }));
  await kit.feed({
    clicks: [
      { user: "a", n: 1 },
      { user: null, n: 5 },
      { user: "a", n: 2 },
    ],
  });
  kit.expect("output", [
    { user: "a", total: 3 },
    { user: null, total: 5 },
  ]);
  await kit.feed({ clicks: [{ user: "a", n: 10 }] }, { crash: "before-commit" });
  await kit.restart();
  kit.expect("output", [{ user: "a", total: 13 }]);
  expect(kit.logs).toContainEqual(expect.stringContaining("can grow for ever"));
});

test("a row that makes the function throw is a dead letter, and leaves no trace in the state", async () => {
  const kit = await startKit(stateful({ onRows: adding }));
  await kit.feed({ clicks: [1, -1, 2].map((n) => ({ user: "a", n })) });
  expect(kit.take("output").at(-1)).toEqual({ user: "a", total: 3 });
  expect(await kit.deadLetters()).toMatchObject([
    { reason: "onRows failed: negative", value: expect.stringContaining('"n":-1') },
  ]);
});

test("state expires once its key has had no rows for its time to live", async () => {
  const kit = await startKit(stateful({ onRows: adding, ttl: "10 minutes" }));
  for (const wait of ["9 minutes", "9 minutes", "10 minutes"]) {
    await kit.feed({ clicks: [{ user: "a", n: 1 }] });
    await kit.advance(wait);
  }
  await kit.feed({ clicks: [{ user: "a", n: 1 }] });
  expect(kit.take("output").map((row) => row.total)).toEqual([1, 2, 3, 1]);

  const { keys } = kit.status().queries[0].stateSize;
  await kit.advance("10 minutes");
  await kit.feed({ clicks: [{ user: "b", n: 1 }] });
  expect(kit.status().queries[0].stateSize.keys).toBe(keys);
});

test("an event-time timer fires when the watermark reaches it, unless it was deleted", async () => {
  const options = {
    onRows(key, rows, state) {
      adding(key, rows, state);
      for (const { kind, time } of state.timers) state.deleteTimer(kind, time);
      state.setTimer("event-time", minute(minuteOf(rows.at(-1).at) + 30));
    },
    onTimer({ user }, _, state) {
      const { total } = state.value;
      state.value = null;
      return [{ user, total }];
    },
  };
  const kit = await startKit(stateful(options, (clicks) => clicks.withWatermark("at", "0s")));
  await kit.feed({
    clicks: [
      { user: "a", at: minute(0), n: 1 },
      { user: "b", at: minute(5), n: 1 },
    ],
  });
  await kit.feed({
    clicks: [
      { user: "a", at: minute(20), n: 1 },
      { user: "c", at: minute(34), n: 1 },
    ],
  });
  kit.expect("output", []);
  await kit.feed({ clicks: [{ user: "c", at: minute(35), n: 1 }] });
  kit.expect("output", [{ user: "b", total: 1 }]);
  await kit.feed({
    clicks: [
      { user: "c", at: minute(50), n: 1 },
      { user: "late", at: minute(35), n: 1 },
    ],
  });
  kit.expect("output", [{ user: "a", total: 2 }]);
  expect(await kit.deadLetters()).toMatchObject([{ cause: "late" }]);
});

const ticking = {
  onRows: (_key, _rows, state) => state.setTimer("processing-time", state.processingTime.getTime() + 60_000),
  onTimer({ user }, timer, state) {
    state.setTimer("processing-time", timer.time.getTime() + 60_000);
    return [{ user, total: minuteOf(timer.time) }];
  },
};

test("processing-time timers fire with no input, and catch up in order after a stop", async () => {
  const kit = await startKit(stateful(ticking), { time: minute(0) });
  await kit.feed({ clicks: [{ user: "a" }] });
  await kit.advance("59 seconds");
  kit.expect("output", []);
  await kit.advance("1 second");
  kit.expect("output", [{ user: "a", total: 1 }]);

  await kit.crash();
  await kit.advance("3 minutes");
  await kit.restart();
  expect(kit.take("output").map((row) => row.total)).toEqual([2, 3, 4]);
});

test("a replayed batch sets its timers by the time of its plan", async () => {
  const kit = await startKit(stateful(ticking), { time: minute(0) });
  await kit.feed({ clicks: [{ user: "a" }] }, { crash: "before-result" });
  await kit.advance("90 seconds");
  await kit.restart();
  kit.expect("output", [{ user: "a", total: 1 }]);
});

test("a timer whose function fails is spent, and kept as a dead letter with its key", async () => {
  const again = (_, timer, state) => state.setTimer(timer.kind, timer.time);
  const kit = await startKit(stateful({ ...ticking, onTimer: again }));
  await kit.feed({ clicks: [{ user: "a" }] });
  await kit.advance("1 hour");
  expect(await kit.deadLetters()).toMatchObject([{ row: '{"user":"a"}', reason: expect.stringContaining("for ever") }]);
  expect(kit.status().queries[0].stateSize.keys).toBe(0);
});

test("a window can follow, on the output's event time", async () => {
  const job = jobOf(CLICKS, (clicks) =>
    clicks
      .withWatermark("at", 0)
      .groupBy("user")
      .transformWithState({ state: "n INT", output: "at TIMESTAMP", eventTime: "at", onRows: (_, rows) => rows })
      .groupBy(window("at", "10 minutes"))
      .count(),
  );
  const kit = await startKit(job);
  await kit.feed({ clicks: [1, 2, 10].map((time) => ({ at: minute(time) })) });
  expect(kit.take("output")).toMatchObject([{ window_start: minute(0), count: 2n }]);
});

test("in a batch job event-time timers fire at the end, once", async () => {
  const job = defineJob("test", (builder) => {
    const onRows = (_, rows, state) => rows.forEach((row) => state.setTimer("event-time", row.at));
    const onTimer = (_, { time }, state) => (state.setTimer("event-time", time.getTime() + 1), [{ at: time }]);
    const clicks = builder.read("clicks", testSource(CLICKS.clicks)).withWatermark("at", 0);
    clicks
      .groupBy("user")
      .transformWithState({ state: "n INT", output: "at TIMESTAMP", onRows, onTimer })
      .write("output", testSink());
  });
  const kit = await startKit(job, { tables: { clicks: [{ at: minute(2) }, { at: minute(1) }] } });
  expect(kit.take("output")).toEqual([{ at: minute(1) }, { at: minute(2) }]);
});
