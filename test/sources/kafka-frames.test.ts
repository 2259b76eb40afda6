import fc from "fast-check";
import { expect, test } from "vitest";
import { rowsOf } from "../../src/columns/values.js";
import { cutFrames } from "../../src/sources/kafka/cut-frames.js";
import { kafkaReader } from "../../src/sources/kafka/kafka-reader.js";
import { kafkaSource } from "../../src/sources/kafka/kafka-source.js";
import { fuzzRuns } from "../support/fuzz.js";
import { batchOf, markerOf } from "../support/kafka-batches.js";

const { schema } = kafkaSource({ brokers: "localhost:9092", topic: "trips" });
const EVERYTHING = { from: 0, to: Infinity };
const hex = (bytes) => (bytes === null ? null : Buffer.from(bytes).toString("hex"));

const cut = (batches, range = EVERYTHING) =>
  cutFrames("trips/3", { batches: Buffer.concat(batches), aborted: [] }, range);

function read(frames, columns = schema) {
  const stored = frames.map((frame) => ({ ...frame, payload: Buffer.concat(frame.payload) }));
  return kafkaReader().read(stored, columns);
}

const nullableBytes = fc.option(fc.uint8Array({ maxLength: 80, size: "max" }).map((bytes) => Buffer.from(bytes)));
const anyRecord = fc.record({
  key: fc.oneof(nullableBytes, fc.constant(Buffer.alloc(4))),
  value: nullableBytes,
  headers: fc.dictionary(
    fc.constantFrom("a", "trace"),
    fc.string().map((text) => Buffer.from(text)),
  ),
  timeMs: fc.integer({ min: 0, max: 2 ** 42 }),
  isCompactedAway: fc.boolean(),
});
const anyStep = fc.record({
  producerId: fc.integer({ min: -1, max: 2 }),
  codec: fc.integer({ min: 0, max: 4 }),
  records: fc.array(anyRecord, { minLength: 1, maxLength: 5 }),
  gap: fc.nat(2),
  ending: fc.constantFrom("none", "commit", "abort"),
});

/** Plays the steps into a log as a broker keeps it, and notes which records a consumer should see. */
function logOf(steps, firstOffset) {
  const log = { batches: [], aborted: [], visible: [], end: firstOffset };
  const open = new Map();
  function finish(producerId, isCommit) {
    const { firstOffset, records } = open.get(producerId);
    if (isCommit) log.visible.push(...records);
    else log.aborted.push({ producerId: BigInt(producerId), firstOffset, lastOffset: log.end });
    log.batches.push({ bytes: markerOf(log.end, producerId, isCommit), lastOffset: log.end++ });
    open.delete(producerId);
  }
  for (const { producerId, codec, records: all, gap, ending } of steps) {
    const baseOffset = log.end + gap;
    log.end = baseOffset + all.length;
    const placed = all.map((record, index) => ({ ...record, offset: baseOffset + index }));
    const records = placed.filter((record) => !record.isCompactedAway);
    const lastOffset = log.end - 1;
    const bytes = batchOf({ records, baseOffset, lastOffset, codec, producerId, baseTimeMs: all[0].timeMs });
    log.batches.push({ bytes, lastOffset });
    if (producerId < 0) {
      log.visible.push(...records);
      continue;
    }
    if (!open.has(producerId)) open.set(producerId, { firstOffset: baseOffset, records: [] });
    open.get(producerId).records.push(...records);
    if (ending !== "none") finish(producerId, ending === "commit");
  }
  for (const producerId of [...open.keys()]) finish(producerId, false);
  log.visible.sort((left, right) => left.offset - right.offset);
  return log;
}

/** Like a broker, it starts with the whole batch that holds the offset, and cuts off wherever the size runs out. */
function fetchFrom(log, offset, maxBytes) {
  const batches = log.batches.filter((batch) => batch.lastOffset >= offset).map((batch) => batch.bytes);
  return {
    batches: Buffer.concat(batches).subarray(0, Math.max(maxBytes, batches[0].length)),
    aborted: log.aborted.filter((transaction) => transaction.lastOffset >= offset),
  };
}

test("any range of any log, fetched in pieces of any size, gives exactly its committed records", () => {
  const steps = fc.array(anyStep, { minLength: 1, maxLength: 14, size: "max" });
  const firstOffsets = fc.constantFrom(0, 2 ** 31 - 9, 2 ** 40);
  const property = fc.property(steps, firstOffsets, fc.nat(20), fc.nat(80), fc.nat(3000), (...inputs) => {
    const [chosenSteps, firstOffset, skipped, length, maxBytes] = inputs;
    const log = logOf(chosenSteps, firstOffset);
    const from = firstOffset + skipped;
    const to = Math.min(from + length, log.end);
    const frames = [];
    for (let offset = from; offset < to;) {
      const next = cutFrames("trips/3", fetchFrom(log, offset, maxBytes), { from: offset, to });
      expect(next.offset).toSatisfy((reached) => reached > offset && reached <= to);
      expect(next.frames.at(-1).position["trips/3"]).toBe(next.offset);
      frames.push(...next.frames);
      offset = next.offset;
    }
    const { table, failures } = read(frames);
    const rows = rowsOf(table).map(({ offset, key, value, timestamp, headers }) => {
      return [Number(offset), hex(key), hex(value), +timestamp, headers.map((one) => [one.key, hex(one.value)])];
    });
    const wanted = log.visible.filter(({ offset }) => offset >= from && offset < to);
    const expected = wanted.map(({ offset, key, value, timeMs, headers }) => {
      return [offset, hex(key), hex(value), timeMs, Object.entries(headers).map(([name, bytes]) => [name, hex(bytes)])];
    });
    expect(failures).toEqual([]);
    expect(rows).toEqual(expected);
  });
  fc.assert(property, fuzzRuns(200));
});

test("a batch that compaction emptied moves the position in a frame of no records", () => {
  const { frames } = cut([batchOf({ records: [], baseOffset: 5, lastOffset: 9, leaderEpoch: 4 })]);
  expect(frames).toMatchObject([{ records: 0, payload: [], position: { "trips/3": 10, "epoch:trips/3": 4 } }]);
});

test("frames stay near a megabyte, or less if they expand a lot, and share the answer's memory", () => {
  const batches = (codec) =>
    Array.from({ length: 8 }, (_, offset) => batchOf({ codec, records: [{ offset, value: Buffer.alloc(300_000) }] }));
  const answer = Buffer.concat(batches(0));
  const { frames } = cutFrames("trips/3", { batches: answer, aborted: [] }, EVERYTHING);
  expect(frames.map((frame) => [frame.records, frame.position["trips/3"]])).toEqual([
    [3, 3],
    [3, 6],
    [2, 8],
  ]);
  expect(frames.every(({ payload }) => payload.length === 2 && payload[1].buffer === answer.buffer)).toBe(true);
  expect(cut(batches(1)).frames.map((frame) => frame.records)).toEqual([6, 2]);
});

test("the frames end before a batch with any checked byte changed", () => {
  const sound = batchOf({ records: [{ offset: 0, value: "sound" }] });
  const second = batchOf({ records: [{ offset: 1, value: "damaged" }] });
  for (let at = 16; at < second.length; at++) {
    const damaged = Buffer.from(second);
    damaged[at] ^= 0x04;
    expect(cut([sound, damaged])).toMatchObject({ frames: [{ records: 1 }], offset: 1, problem: expect.any(String) });
  }
  expect(cut([sound, sound])).toMatchObject({ frames: [{ records: 1 }], problem: "is out of order" });
  expect(cut([Buffer.from(second).fill(1, 16, 17)]).problem).toContain("before Kafka 0.11");
});

test("a batch with a right checksum and wrong contents fails its own rows and no others", () => {
  const records = [1, 2, 4].map((offset) => ({ offset, key: "key", value: "value", headers: { name: "header" } }));
  const around = (offset) => batchOf({ records: [{ offset, value: "sound" }] });
  const property = fc.property(fc.nat(4), fc.nat(200), fc.nat(255), fc.nat(3), (codec, at, byte, from) => {
    const damage = (body) => Buffer.from(body).fill(byte, at % body.length, (at % body.length) + 1);
    const { frames } = cut([around(0), batchOf({ records, codec, damage }), around(5)], { from, to: Infinity });
    const { table, failures } = read(frames);
    const length = frames.reduce((sum, frame) => sum + frame.records, 0);
    expect(table.columns.map((column) => column.length)).toEqual(schema.map(() => length));
    expect(String(Buffer.from(rowsOf(table).at(-1).value))).toBe("sound");
    expect(failures.map(({ row }) => row)).not.toContain(table.length - 1);
  });
  fc.assert(property, fuzzRuns(300));

  const broken = batchOf({ records, damage: (body) => body.subarray(0, -1) });
  const { failures, describe } = read(cut([around(0), broken]).frames);
  expect(failures).toEqual([1, 2, 3].map((row) => ({ row, reason: expect.stringContaining("offsets 1 to 4") })));
  expect(describe(1)).toEqual({ position: { topic: "trips", partition: 3, offset: 1 }, bytes: broken });
});

test("a record whose offset lies outside its batch fails that batch, also where the range cuts it", () => {
  const stray = batchOf({ records: [{ offset: 0 }, { offset: 50 }], lastOffset: 3 });
  const { table, failures } = read(cut([stray], { from: 1, to: Infinity }).frames);
  expect([table.length, failures.length]).toEqual([2, 2]);
});

test("a timestamp or a header that its column cannot hold fails the row, if that column is read", () => {
  const timed = [-1, Date.UTC(9000, 0), 2 ** 52].map((baseTimeMs, offset) =>
    batchOf({ baseTimeMs, records: [{ offset }] }),
  );
  const damage = (body) => body.fill(0xff, body.indexOf("?"), body.indexOf("?") + 1);
  const { frames } = cut([...timed, batchOf({ records: [{ offset: 3, headers: { "?": "v" } }], damage })]);
  const { table, failures } = read(frames);
  expect(rowsOf(table).slice(0, 2)).toMatchObject([{ timestamp: null }, { timestamp: new Date(Date.UTC(9000, 0)) }]);
  expect(failures.map(({ row }) => row)).toEqual([2, 3]);
  expect(read(frames, [])).toMatchObject({ table: { length: 4, columns: [] }, failures: [] });
});

test("a frame from a newer version is refused", () => {
  const { frames } = cut([batchOf({ records: [{ offset: 0 }] })]);
  frames[0].payload[0][0] = 2;
  expect(() => read(frames)).toThrow("format version 2");
});
