import { expect, test } from "vitest";
import { latin1Of } from "../../src/common/byte-range.js";
import { rangeOfKey } from "../../src/state/changes.js";
import { ExpiryQueue } from "../../src/state/expiry-queue.js";
import { Keyspace } from "../../src/state/keyspace.js";
import { openLevel } from "../../src/state/level.js";
import { StateStore } from "../../src/state/state-store.js";
import { TimeIndex } from "../../src/state/time-index.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";
import { seededRandom } from "../support/synthetic-trips.js";

test("each key comes out once, at its time, with its size, and leaves nothing behind", async () => {
  const folder = scratchFolder();
  const state = await StateStore.open({ disk: nodeDisk, openKeyValue: openLevel, folder, memoryBytes: 20_000 });
  const queue = new ExpiryQueue(new TimeIndex(new Keyspace(state, 8)));
  const random = seededRandom(1);
  let waiting = [];
  for (let nowMs = 0; nowMs <= 1000; nowMs += 100) {
    for (let index = 0; nowMs < 700 && index < 1500; index++) {
      const item = { name: `${nowMs}.${index}`, timeMs: nowMs - 50 + Math.floor(random() * 400), sizeBytes: index };
      queue.add(item.timeMs, rangeOfKey(item.name), item.sizeBytes);
      waiting.push(item);
    }
    queue.flush();
    const due = [];
    for await (const page of queue.takeThrough(nowMs)) {
      due.push(...page.map(({ key, valueBytes }) => `${latin1Of(key)} ${valueBytes}`));
      await state.spillIfLarge(async () => {});
    }
    const expected = waiting.filter((item) => item.timeMs <= nowMs).map((item) => `${item.name} ${item.sizeBytes}`);
    expect(due.sort()).toEqual(expected.sort());
    waiting = waiting.filter((item) => item.timeMs > nowMs);
    await state.commit(String(nowMs));
  }
  expect([waiting.length, state.size]).toEqual([0, { keys: 0, bytes: 0 }]);
  await state.close();
});
