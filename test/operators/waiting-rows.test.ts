import { expect, test } from "vitest";
import { rangeOf } from "../../src/common/byte-range.js";
import { WaitingRows } from "../../src/operators/join/waiting-rows.js";
import { encodeValue } from "../../src/operators/stateful.js";
import { rangeOfKey } from "../../src/state/changes.js";
import { openLevel } from "../../src/state/level.js";
import { StateStore } from "../../src/state/state-store.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";
import { seededRandom } from "../support/synthetic-trips.js";

async function drain(pauses, state) {
  while (!(await pauses.next()).done) await state.spillIfLarge(async () => {});
}

async function open(folder, memoryBytes, size) {
  const state = await StateStore.open({ disk: nodeDisk, openKeyValue: openLevel, folder, memoryBytes });
  if (size) state.size = size;
  const waiting = new WaitingRows(state, 8, 0, false);
  await drain(waiting.load(), state);
  return { state, waiting };
}

test.each([
  ["in pages", [2 ** 20, 2 ** 20]],
  ["as the index overflows", [2 ** 14, 2 ** 14]],
  ["after a start with less memory", [2 ** 20, 1]],
])("a key's rows are found in order until they expire, %s", async (_, [memoryBytes, laterMemoryBytes]) => {
  const [folder, random] = [scratchFolder(), seededRandom(1)];
  const upTo = (limit) => Math.floor(random() * limit);
  const keys = Array.from({ length: 150 }, (_, index) => `key ${index}`);
  let { state, waiting } = await open(folder, memoryBytes);
  let [model, id] = [[], 0];
  for (let nowMs = 0; nowMs < 1200; nowMs += 100) {
    for (let added = 0; nowMs < 800 && added < 800; added++) {
      // The very first row outlives all the others.
      const row = { id, key: keys[upTo(keys.length)], timeMs: id++ === 0 ? 1100 : nowMs + upTo(250) };
      waiting.add(row.timeMs, rangeOfKey(row.key), rangeOf(encodeValue([row.id])));
      model.push(row);
    }
    waiting.flush();
    const found = keys.map((key) => [...waiting.find(rangeOfKey(key))].map(({ cells }) => cells[0]));
    expect(found.join(" ")).toBe(keys.map((key) => model.flatMap((row) => (row.key === key ? row.id : []))).join(" "));

    await drain(waiting.expire(nowMs, false), state);
    model = model.filter((row) => row.timeMs > nowMs);
    await state.commit(String(nowMs));
    if (nowMs !== 400) continue;
    await state.close();
    ({ state, waiting } = await open(folder, laterMemoryBytes, state.size));
  }
  expect([model, state.size]).toEqual([[], { keys: 0, bytes: 0 }]);
  await state.close();
});

test("pages that have outlived the later ones are moved out a few at a time", async () => {
  const { state, waiting } = await open(scratchFolder(), 2 ** 20);
  let id = 0;
  function add(count, timeMs, sizeBytes) {
    const value = rangeOf(encodeValue([Buffer.alloc(sizeBytes)]));
    for (let added = 0; added < count; added++) waiting.add(timeMs, rangeOfKey(String(id++)), value);
    waiting.flush();
  }
  add(200, Infinity, 5000);
  add(10_000, 1, 0);
  await drain(waiting.expire(1, false), state);
  await state.commit("expired");
  add(1, 2, 0);
  expect(state.encodePending().length).toBeGreaterThan(5000);
  expect(state.encodePending().length).toBeLessThan(20_000);
  await state.close();
});
