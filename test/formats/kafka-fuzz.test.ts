import { crc32c } from "@node-rs/crc32";
import fc from "fast-check";
import Encoder from "kafkajs/src/protocol/encoder.js";
import { expect, test } from "vitest";
import { rowsOf } from "../../src/columns/values.js";
import { fetchExchange } from "../../src/formats/kafka/fetch-exchange.js";
import { WireReader } from "../../src/formats/kafka/wire.js";
import { cutFrames } from "../../src/sources/kafka/cut-frames.js";
import { kafkaReader } from "../../src/sources/kafka/kafka-reader.js";
import { kafkaSource } from "../../src/sources/kafka/kafka-source.js";
import { BINARY_PIECES, fuzzRuns, mutations, withinMemory } from "../support/fuzz.js";
import { batchOf, markerOf } from "../support/kafka-batches.js";

const { schema } = kafkaSource({ brokers: "localhost:9092", topic: "trips" });
const EVERYTHING = { from: 0, to: Infinity };
const CHECKED_START = 21;

const records = [1, 2, 4].map((offset) => ({
  offset,
  key: "k",
  value: `value ${offset}`.repeat(3),
  headers: { a: "b" },
}));
const BATCHES = [0, 1, 2, 3, 4].map((codec) => batchOf({ records, codec }));
const FIRST = batchOf({ records: [{ offset: 0, value: "first" }] });
const LAST = batchOf({ records: [{ offset: 2 ** 40, value: "last" }] });

/** Reads as the receiver and a worker do. Every column and dead letter must be whole. */
function consume(fetched, range = EVERYTHING) {
  const { frames, problem } = cutFrames("trips/0", fetched, range);
  const stored = frames.map((frame) => ({ ...frame, payload: Buffer.concat(frame.payload) }));
  const { table, failures, describe } = kafkaReader().read(stored, schema);
  const length = frames.reduce((sum, frame) => sum + frame.records, 0);
  expect(table.columns.map((column) => column.length)).toEqual(schema.map(() => length));
  for (const { row } of failures.slice(-3)) expect(describe(row).position.topic).toBe("trips");
  const failed = new Set(failures.map(({ row }) => row));
  const rows = rowsOf(table).filter((_, row) => !failed.has(row));
  return { problem, failures, values: rows.map(({ value }) => value && Buffer.from(value).toString()) };
}

/** With the length and checksum that a careless or hostile producer would give it. */
function repaired(batch, checked) {
  const whole = Buffer.concat([batch.subarray(0, CHECKED_START), checked]);
  whole.writeInt32BE(whole.length - 12, 8);
  whole.writeUInt32BE(crc32c(checked), 17);
  return whole;
}

test("a damaged batch with a right checksum is read, fails its own rows, or is named", async () => {
  const outcomes = new Set();
  const anyBatch = fc.constantFrom(...BATCHES, markerOf(1, 7, false));
  const property = fc.asyncProperty(anyBatch, mutations(BINARY_PIECES), fc.nat(3), async (batch, mutate, from) => {
    const batches = Buffer.concat([FIRST, repaired(batch, mutate(batch.subarray(CHECKED_START))), LAST]);
    const { problem, failures, values } = await withinMemory(() =>
      consume({ batches, aborted: [] }, { from, to: Infinity }),
    );
    if (from === 0) expect(values[0]).toBe("first");
    if (problem === undefined) expect(values.at(-1)).toBe("last");
    outcomes.add(problem ? "named" : failures.length > 0 ? "failed" : "read");
  });
  await fc.assert(property, fuzzRuns(500));
  expect([...outcomes].sort()).toEqual(["failed", "named", "read"]);
});

/** A synthetic answer in version 11 or 12, encoded by kafkajs. */
function answerOf(version, batches) {
  const encoder = new Encoder();
  const isFlexible = version === 12;
  const count = (length) => (isFlexible ? encoder.writeUVarInt(length + 1) : encoder.writeInt32(length));
  const endStruct = () => isFlexible && encoder.writeUVarInt(0);
  encoder.writeInt32(0).writeInt16(0).writeInt32(0);
  count(1)[isFlexible ? "writeUVarIntString" : "writeString"]("trips");
  count(1).writeInt32(0).writeInt16(0).writeInt64(5).writeInt64(5).writeInt64(0);
  count(1).writeInt64(7).writeInt64(0);
  endStruct();
  encoder.writeInt32(-1);
  count(batches.length).writeBuffer(batches);
  for (let open = 3; open > 0; open--) endStruct();
  return encoder.buffer;
}

test("a damaged fetch answer gives only records that were sent, or is refused", async () => {
  const sent = ["first", ...records.map((record) => record.value)];
  const exchange = fetchExchange({ partitions: [], maxWaitMs: 0, maxBytes: 1, maxPartitionBytes: 1 });
  const [versions, batches] = [fc.constantFrom(11, 12), fc.constantFrom(...BATCHES)];
  const property = fc.asyncProperty(versions, batches, mutations(BINARY_PIECES), async (version, batch, mutate) => {
    const answer = answerOf(version, Buffer.concat([FIRST, batch]));
    const valuesIn = (bytes) =>
      exchange.read(new WireReader(bytes, version === 12), version).partitions.flatMap((each) => consume(each).values);
    expect(valuesIn(answer)).toEqual(sent);
    const values = await withinMemory(() => valuesIn(mutate(answer))).catch((error) => {
      if (error.message !== "The broker's answer is cut short.") throw error;
      return [];
    });
    expect(values).toEqual(sent.slice(0, values.length));
  });
  await fc.assert(property, fuzzRuns(250));
});

test("a batch that claims two thousand million records is one dead letter", () => {
  const checked = Buffer.from(BATCHES[1].subarray(CHECKED_START));
  checked.writeInt32BE(2e9, 23 - CHECKED_START);
  checked.writeInt32BE(2e9, 57 - CHECKED_START);
  const batches = Buffer.concat([repaired(BATCHES[1], checked), LAST]);
  expect(consume({ batches, aborted: [] })).toEqual({
    failures: [{ row: 0, reason: expect.stringContaining("more than 1000000 records") }],
    values: ["last"],
  });
});
