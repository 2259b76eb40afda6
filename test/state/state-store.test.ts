import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeCells } from "../../src/columns/cell-codec.js";
import { mergeSorted } from "../../src/state/changes.js";
import { openLevel } from "../../src/state/level.js";
import { Keyspace, localKey, operatorIdOf, partsOfKey } from "../../src/state/keyspace.js";
import { StateStore } from "../../src/state/state-store.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";

const open = (folder, memoryBytes) => StateStore.open({ disk: nodeDisk, openKeyValue: openLevel, folder, memoryBytes });
const EVERYTHING = { from: "a", before: "z" };
const sorted = (entries) => [...entries].sort(([left], [right]) => (left < right ? -1 : 1));

async function collect(pages) {
  const entries = [];
  for await (const page of pages) entries.push(...page.map(([key, value]) => [key, value?.toString() ?? null]));
  return entries;
}

const change = fc.tuple(fc.constantFrom(..."abcdefgh"), fc.option(fc.stringMatching(/^[a-z]{0,3}$/)));

test("the store behaves as a map, whatever it caches or spills", async () => {
  const batches = fc.array(fc.array(change), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(batches, fc.constantFrom(1, 700, 2 ** 20), async (changes, memoryBytes) => {
    const [state, copy] = [await open(scratchFolder(), memoryBytes), await open(scratchFolder(), memoryBytes)];
    state.watch("");
    const model = new Map();
    for (const batch of changes) {
      const chunks = [];
      for (const [key, value] of batch) {
        expect(state.get(key)?.toString()).toBe(model.get(key));
        state.set(key, value === null ? null : Buffer.from(value));
        if (value === null) model.delete(key);
        else model.set(key, value);
        await state.spillIfLarge(async (chunk) => chunks.push(chunk));
      }
      const changed = sorted(model).filter(([key]) => batch.some(([touched]) => touched === key));
      expect(await collect(state.scanChanged(EVERYTHING))).toEqual(changed);
      expect(
        await collect(
          state.scan([
            { from: "a", before: "c" },
            { from: "c", before: "z" },
          ]),
        ),
      ).toEqual(sorted(model));
      await copy.replay([...chunks, state.encodePending()], "stamp");
      await state.commit("stamp");
    }
    expect(await collect(copy.scan([EVERYTHING]))).toEqual(sorted(model));
    expect(state.size).toEqual({ keys: model.size, bytes: [...model].flat().join("").length });
    await Promise.all([state.close(), copy.close()]);
  });
  await fc.assert(property, { seed: 11, numRuns: 20 });
});

test("changes written ahead of a commit leave the state without a stamp", async () => {
  const folder = scratchFolder();
  let state = await open(folder, 1);
  await state.commit("first");
  await state.close();
  state = await open(folder, 1);
  expect(state.stamp).toBe("first");

  state.set("a", Buffer.from("1"));
  await state.spillIfLarge(async () => {});
  await state.close();
  state = await open(folder, 1);
  expect(state.stamp).toBeUndefined();
  await state.close();
});

test("a value that grows counts towards a spill", async () => {
  const state = await open(scratchFolder(), 10_000);
  const spilled = [];
  for (const size of [1, 20_000]) {
    state.set("a", Buffer.alloc(size));
    await state.spillIfLarge(async () => spilled.push(size));
  }
  expect(spilled).toEqual([20_000]);
  await state.close();
});

test("merging sorted pages lets the newer change win", async () => {
  const changes = fc.array(change).map((list) => sorted(new Map(list)));
  async function* paged(list, size) {
    for (let at = 0; at < list.length; at += size) yield* [list.slice(at, at + size), []];
  }
  const property = fc.asyncProperty(changes, changes, fc.integer({ min: 1, max: 4 }), async (older, newer, size) => {
    const merged = await collect(mergeSorted(paged(older, size), paged(newer, 5 - size)));
    expect(merged).toEqual(sorted(new Map([...older, ...newer])));
  });
  await fc.assert(property, { seed: 12, numRuns: 300 });
});

test("a key's bytes are fixed: operator id, key group, time, then its own", () => {
  const ownKey = encodeCells([7, Buffer.from("x"), null]);
  const key = localKey(3_600_000, ownKey);
  let stored;
  new Keyspace({ set: (whole) => (stored = whole) }, operatorIdOf("aggregate-1"), 2).set(key, null);
  expect(Buffer.from(stored, "latin1").toString("hex")).toBe("5604fd8a494310000000dbba00030700000007010000007800");
  expect(partsOfKey(key)).toEqual({ timeMs: 3_600_000, ownKey });
});
