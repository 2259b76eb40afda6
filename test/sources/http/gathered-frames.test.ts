import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { rowsOf } from "../../../src/columns/values.js";
import { systemClock } from "../../../src/common/clock.js";
import { Intake } from "../../../src/sources/http/intake.js";
import { LINE_SCHEMA, lineReader } from "../../../src/sources/line-frames.js";
import { heldAppends } from "./http-client.js";

/** An intake whose first request is being synced. */
function busyIntake() {
  const { held, append } = heldAppends();
  const intake = new Intake({ append, isFull: () => false, recall: () => undefined, clock: systemClock }, 1000);
  const outcomes = [];
  function post(body, key) {
    const place = outcomes.push("waiting") - 1;
    intake.accept(Buffer.from(body, "latin1"), key).then(
      (reply) => (outcomes[place] = reply.body.accepted),
      () => (outcomes[place] = "unknown"),
    );
  }
  async function settle(index, how = "resolve") {
    held[index][how](new Error("disk failed"));
    await nextTurn();
  }
  function read(index) {
    const { records, payload } = held[index].frame;
    const stored = { partition: "", records, receivedAtMs: 0, payload: Buffer.concat(payload) };
    return lineReader().read([stored], LINE_SCHEMA);
  }
  post("first");
  return { held, outcomes, post, settle, read };
}

test("requests that wait for one sync share a frame with their keys, and are answered after its own", async () => {
  const { held, outcomes, post, settle, read } = busyIntake();
  post("a\nb", "one");
  post("c");
  post("", "two");
  post("a\nb", "one");
  await settle(0);
  expect(outcomes).toEqual([1, "waiting", "waiting", "waiting", "waiting"]);
  expect(rowsOf(read(1).table).map((row) => row.value)).toEqual(["a", "b", "c"]);
  expect(held[1].frame.notes.map((note) => note.key)).toEqual(["idempotency-key:one", "idempotency-key:two"]);
  await settle(1);
  expect(outcomes).toEqual([1, 2, 1, 0, 0]);
  expect(held).toHaveLength(2);
});

test("a bad record keeps its place in its own request, and halves of a character do not mend each other", async () => {
  const { post, settle, read } = busyIntake();
  post("a\nb\xc3");
  post("\xa9c\nd");
  await settle(0);
  const { failures, describe } = read(1);
  expect(
    failures.map(({ row }) => [row, describe(row).position.index, describe(row).bytes.toString("latin1")]),
  ).toEqual([
    [1, 1, "b\xc3"],
    [2, 0, "\xa9c"],
  ]);
});

test("a large request does not overtake small ones, and a frame of small ones is bounded", async () => {
  const { held, post } = busyIntake();
  post("a\nb");
  post("x".repeat(100_000));
  expect(held.map(({ frame }) => frame.records)).toEqual([1, 2, 1]);
  for (let request = 0; request < 100; request++) post("y".repeat(10_000));
  expect(held.slice(3).map(({ frame }) => frame.records)).toEqual([27, 27, 27]);
});

test("a failed sync leaves the fate of all its requests unknown", async () => {
  const { outcomes, post, settle } = busyIntake();
  post("a");
  post("b", "key");
  await settle(0, "reject");
  await settle(1, "reject");
  expect(outcomes).toEqual(["unknown", "unknown", "unknown"]);
});
