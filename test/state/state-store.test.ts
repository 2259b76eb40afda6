import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeCells } from "../../src/columns/cell-codec.js";
import { latin1Of, rangeOf } from "../../src/common/byte-range.js";
import { encodeChanges, mergeSorted, rangeOfKey } from "../../src/state/changes.js";
import { openLevel } from "../../src/state/level.js";
import { localKey, operatorIdOf, ownPartOf, timeOfKey } from "../../src/state/keys.js";
import { Keyspace } from "../../src/state/keyspace.js";
import { StateStore } from "../../src/state/state-store.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { scratchFolder } from "../support/scratch.js";
import { changesIn } from "../support/state.js";

const open = (folder, memoryBytes) => StateStore.open({ disk: nodeDisk, openKeyValue: openLevel, folder, memoryBytes });
const EVERYTHING = { from: "a", before: "z" };
const sorted = (entries) => [...entries].sort(([left], [right]) => (left < right ? -1 : 1));

async function changesOf(chunks) {
  const changes = [];
  for await (const chunk of chunks) changes.push(...changesIn(chunk));
  return changes.map(([key, value]) => [key, value?.toString() ?? null]);
}

const collect = async (chunks) => (await changesOf(chunks)).filter(([, value]) => value !== null);
const set = (state, key, text) => state.set(rangeOfKey(key), text === null ? null : rangeOfKey(text));

function get(state, key) {
  const value = state.get(rangeOfKey(key));
  return value ? latin1Of(value) : undefined;
}

const change = fc.tuple(fc.constantFrom(..."abcdefgh"), fc.option(fc.stringMatching(/^[a-z]{0,3}$/)));

test("the store behaves as a map, whatever it caches or spills", async () => {
  const batches = fc.array(fc.array(change), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(batches, fc.constantFrom(1, 100, 2 ** 20), async (changes, memoryBytes) => {
    const [state, copy] = [await open(scratchFolder(), memoryBytes), await open(scratchFolder(), memoryBytes)];
    state.watch(EVERYTHING);
    const model = new Map();
    for (const batch of changes) {
      const chunks = [];
      for (const [key, value] of batch) {
        expect(get(state, key)).toBe(model.get(key));
        set(state, key, value);
        if (value === null) model.delete(key);
        else model.set(key, value);
        await state.spillIfLarge(async (chunk) => chunks.push(Buffer.from(chunk)));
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
      await state.settled();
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

  set(state, "a", "1");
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
    set(state, "a", "x".repeat(size));
    await state.spillIfLarge(async () => spilled.push(size));
  }
  expect(spilled).toEqual([20_000]);
  await state.close();
});

/** A store over a real Level, whose reads are counted. */
async function counted(folder, memoryBytes) {
  const counts = { reads: 0 };
  async function openKeyValue() {
    const level = await openLevel(folder);
    return { ...level, get: (key) => (counts.reads++, level.get(key)) };
  }
  return { counts, state: await StateStore.open({ disk: nodeDisk, openKeyValue, folder, memoryBytes }) };
}

test("after a start, the filter is filled again bit by bit, misses no key, and then spares Level", async () => {
  const folder = scratchFolder();
  const keys = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
  const first = await open(folder, 2 ** 20);
  for (const key of keys("k", 5000)) set(first, key, key);
  await first.commit("first");
  await first.close();

  const { state, counts } = await counted(folder, 2 ** 16);
  const readsByBatch = [];
  for (let batch = 0; batch < 20; batch++) {
    counts.reads = 0;
    // These sort before and after the place that the listing has reached.
    for (const key of [...keys(`a${batch}.`, 50), ...keys(`y${batch}.`, 50)]) set(state, key, key);
    readsByBatch.push(counts.reads);
    await state.commit(`batch ${batch}`);
  }
  expect(readsByBatch.slice(0, 2)).toEqual([100, 100]);
  expect(readsByBatch.at(-1)).toBeLessThan(10);
  const entries = await collect(state.scan([EVERYTHING]));
  expect(entries).toHaveLength(7000);
  expect(entries.filter(([key]) => get(state, key) !== key)).toEqual([]);
  await state.close();
});

test("keys that come and go do not clog the filter", async () => {
  const { state, counts } = await counted(scratchFolder(), 2 ** 12);
  await state.reset();
  for (let batch = 0; batch < 60; batch++) {
    counts.reads = 0;
    for (let index = 0; index < 300; index++) {
      set(state, `k${batch}.${index}`, "");
      if (batch > 0) state.set(rangeOfKey(`k${batch - 1}.${index}`), null, 0);
    }
    await state.commit(`batch ${batch}`);
  }
  expect(counts.reads).toBeLessThan(30);
  expect(state.size.keys).toBe(300);
  expect(Array.from({ length: 300 }, (_, index) => get(state, `k59.${index}`))).toEqual(Array(300).fill(""));
  await state.close();
});

test("merging sorted pages lets the newer change win", async () => {
  const changes = fc.array(change).map((list) => sorted(new Map(list)));
  async function* paged(list, size) {
    const encoded = list.map(([key, text]) => [key, text === null ? null : Buffer.from(text)]);
    for (let at = 0; at < list.length; at += size) yield* [encoded.slice(at, at + size), []].map(encodeChanges);
  }
  const property = fc.asyncProperty(changes, changes, fc.integer({ min: 1, max: 4 }), async (older, newer, size) => {
    const merged = await changesOf(mergeSorted(paged(older, size), paged(newer, 5 - size)));
    expect(merged).toEqual(sorted(new Map([...older, ...newer])));
  });
  await fc.assert(property, { seed: 12, numRuns: 300 });
});

test("a key's bytes are fixed: operator id, key group, time, then its own", () => {
  const ownKey = encodeCells([7, Buffer.from("x"), null]);
  const key = localKey(3_600_000, ownKey);
  let stored;
  new Keyspace({ set: (whole) => (stored = latin1Of(whole)) }, operatorIdOf("aggregate-1"), 2).set(key, null);
  expect(Buffer.from(stored, "latin1").toString("hex")).toBe("5604fd8a7b4310000000dbba00030700000007010000007800");
  expect([timeOfKey(rangeOfKey(key)), latin1Of(ownPartOf(rangeOfKey(key)))]).toEqual([
    3_600_000,
    latin1Of(rangeOf(ownKey)),
  ]);
});

test("a commit too large for one write has no stamp until all of it is written", async () => {
  const [folder, stampsAfterWrites] = [scratchFolder(), []];
  async function openKeyValue() {
    const level = await openLevel(folder);
    async function write(chunks) {
      await level.write(chunks);
      const stamp = level.get(rangeOfKey("\xffstamp-v1"));
      stampsAfterWrites.push(stamp && latin1Of(stamp));
    }
    return { ...level, write };
  }
  const state = await StateStore.open({ disk: nodeDisk, openKeyValue, folder, memoryBytes: 2 ** 22 });
  await state.commit("old");
  const entries = Array.from({ length: 250 }, (_, index) => [`k${1000 + index}`, String(index % 10).repeat(10_000)]);
  for (const [key, value] of entries) set(state, key, value);
  await state.commit("new");
  expect(stampsAfterWrites).toEqual(["old", undefined, undefined, "new"]);
  expect(await collect(state.scan([EVERYTHING]))).toEqual(entries);
  await state.close();
});

test("a scan of many ranges gives empty, small and large ones in order, with the changes on top", async () => {
  const state = await open(scratchFolder(), 2 ** 20);
  const groups = Array.from({ length: 70 }, (_, group) => `g${100 + group}`);
  const keysOf = (group, index) => Array.from({ length: [0, 3, 40][index % 3] }, (_, key) => `${group}.${100 + key}`);
  const model = new Map(groups.flatMap(keysOf).map((key) => [key, "stored"]));
  for (const key of [...model.keys(), ...groups.map((group) => `${group}z`)]) set(state, key, "stored");
  await state.commit("stamp");
  for (const key of groups.map((group) => `${group}.101`)) {
    set(state, key, "changed");
    model.set(key, "changed");
  }
  const ranges = groups.map((group) => ({ from: group, before: `${group}z` }));
  expect(await collect(state.scan(ranges))).toEqual(sorted(model));
  await state.close();
});
