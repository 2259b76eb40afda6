import { createHook } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkClientOptions } from "../../src/formats/kafka/client-options.js";
import { Cluster } from "../../src/formats/kafka/cluster.js";
import { fetchExchange } from "../../src/formats/kafka/fetch-exchange.js";
import { metadataExchange } from "../../src/formats/kafka/metadata-exchange.js";
import { batchesIn } from "../../src/formats/kafka/record-batch.js";
import { parsePayload } from "../../src/sources/kafka/payload.js";
import { eventually, latin1, numbers, positionOf, untilValues, useKafka, valuesOf } from "../support/kafka-fixture.js";

const kafka = useKafka({ secure: true, settings: { "log.cleaner.backoff.ms": 200, "log.initial.task.delay.ms": 0 } });
const CODECS = ["none", "gzip", "snappy", "lz4", "zstd"];
const TWO_PARTITIONS = { replicas: [[0], [0]] };

const integerKey = (value) => `\0\0\0${String.fromCharCode(value)}`;
const padded = (value) => value.padEnd(300, ".");
const inPartition = (partition, values) => values.map((value) => ({ partition, value }));

function loggedBatches(harness) {
  const frames = harness.frames.filter((frame) => frame.records > 0);
  return frames.flatMap((frame) => [...batchesIn(parsePayload(frame.payload).batches)]);
}
const loggedCodecs = (harness) => new Set(loggedBatches(harness).map((batch) => CODECS[batch.bytes[22] & 7]));

describe("records", () => {
  test("every column holds what the producer sent", async () => {
    const topic = await kafka.createTopic(TWO_PARTITIONS);
    const headers = [
      ["größe", "\xff"],
      ["none", null],
    ];
    await kafka.send(topic, [
      { partition: 1, key: "k", value: "v", timestamp: 1_700_000_000_123, headers },
      { partition: 1, key: "", value: null, timestamp: 1_600_000_000_000 },
      { partition: 1, key: null, value: "", timestamp: 1 },
    ]);
    const { rows, describe } = await (await kafka.readToEnd({ topic })).read();
    expect(rows.map((row) => [latin1(row.key), latin1(row.value), row.offset, +row.timestamp])).toEqual([
      ["k", "v", 0n, 1_700_000_000_123],
      ["", null, 1n, 1_600_000_000_000],
      [null, "", 2n, 1],
    ]);
    expect(rows[0]).toMatchObject({ topic, partition: 1 });
    expect(rows.map((row) => row.headers.map(({ key, value }) => [key, latin1(value)]))).toEqual([headers, [], []]);
    expect(describe(0)).toEqual({ position: { topic, partition: 1, offset: 0 }, bytes: Buffer.from("v") });
  });

  test("a topic that stamps records gives the broker's time", async () => {
    const topic = await kafka.createTopic({ settings: { "message.timestamp.type": "LogAppendTime" } });
    const beforeMs = Date.now();
    await kafka.send(topic, [{ value: "v", timestamp: 5 }]);
    expect(+(await (await kafka.readToEnd({ topic })).read()).rows[0].timestamp).toBeGreaterThanOrEqual(beforeMs);
  });

  test.each(CODECS)("interleaved transactions in codec %s give exactly the committed records", async (codec) => {
    const topic = await kafka.createTopic();
    const writers = [];
    for (const name of ["a", "b", "c"]) {
      const settings = { "transactional.id": `${topic}-${name}`, "compression.type": codec };
      writers.push({ producer: await kafka.librdkafka.producer(settings), transaction: undefined });
    }
    const live = await kafka.open({ topic });
    const sent = [];
    // A letter sends from that producer; "+" after it commits, and "-" aborts. Long transactions enclose short ones.
    for (const [name, ending] of "a b c b- b c- a b+ a- a c a+ b c b- c+ a b a- c c- b+ a a- c c+".split(" ")) {
      const writer = writers["abc".indexOf(name)];
      if (ending) {
        await (ending === "+" ? writer.producer.commit() : writer.producer.abort());
        writer.transaction.isCommitted = ending === "+";
        writer.transaction = undefined;
        continue;
      }
      if (!writer.transaction) await writer.producer.begin();
      const transaction = (writer.transaction ??= {});
      const values = numbers(sent.length, sent.length + 40).map(padded);
      await writer.producer.send(
        topic,
        values.map((value, index) => ({ key: integerKey(index % 3), value })),
      );
      sent.push(...values.map((value) => ({ value, transaction })));
    }
    for (const { producer } of writers) await producer.close();
    const committed = sent.filter(({ transaction }) => transaction.isCommitted).map(({ value }) => value);
    expect([committed.length, sent.length]).toEqual([240, 560]);

    await untilValues(live, committed);
    const whole = await kafka.readToEnd({ topic });
    expect(await valuesOf(whole)).toEqual(committed);
    expect(loggedCodecs(whole)).toContain(codec);
    const { rows } = await whole.read();
    for (const offset of [20, 130, 300, 450]) {
      const part = await kafka.readToEnd({ topic, startingOffsets: { [topic]: { 0: offset } } });
      expect((await part.read()).rows).toEqual(rows.filter((row) => row.offset >= offset));
    }
  });

  test("an open transaction holds back later records, and an aborted one only moves the position", async () => {
    const topic = await kafka.createTopic();
    const producer = await kafka.librdkafka.producer({ "transactional.id": topic });
    await kafka.send(topic, ["before"]);
    await producer.begin();
    await producer.send(topic, [{ value: "undecided" }]);
    await kafka.send(topic, ["after"]);
    expect(await valuesOf(await kafka.readToEnd({ topic }))).toEqual(["before"]);

    const harness = await kafka.open({ topic, startingOffsets: "earliest" });
    await eventually(() => expect(harness.lag).toEqual({ [`${topic}/0`]: 0 }));
    expect(await valuesOf(harness)).toEqual(["before"]);
    await producer.abort();
    await eventually(() => expect(positionOf(harness)[`${topic}/0`]).toBe(4));
    expect(await valuesOf(harness)).toEqual(["before", "after"]);
    expect(harness.lag).toEqual({ [`${topic}/0`]: 0 });
  });

  test.each(CODECS.slice(1))("batches of many blocks that the broker's Java code compressed with %s", async (codec) => {
    const topic = await kafka.createTopic({ settings: { "compression.type": codec } });
    const values = numbers(0, 3000).map(padded);
    await kafka.send(topic, values);
    const harness = await kafka.readToEnd({ topic });
    expect(await valuesOf(harness)).toEqual(values);
    expect(loggedCodecs(harness)).toEqual(new Set([codec]));
    const weightBytes = harness.frames.reduce((total, frame) => total + (frame.weightBytes ?? 0), 0);
    expect(weightBytes / (3000 * 300)).toSatisfy((ratio) => ratio > 0.5 && ratio < 2);
  });

  test("a batch larger than a fetch is read, and busy partitions take turns", async () => {
    const replicas = Array.from({ length: 7 }, () => [0]);
    const topic = await kafka.createTopic({ replicas, settings: { "max.message.bytes": 20e6 } });
    const large = randomBytes(5e6).toString("hex");
    await kafka.send(topic, inPartition(6, [large]), { "message.max.bytes": 20e6 });
    const filler = Array.from({ length: 500 }, () => "x".repeat(10_000));
    await kafka.send(
      topic,
      [0, 1, 2, 3, 4, 5].flatMap((partition) => inPartition(partition, filler)),
    );

    const harness = await kafka.readToEnd({ topic });
    const values = await valuesOf(harness);
    expect(values.length).toBe(3001);
    expect(values.includes(large)).toBe(true);
    const order = harness.frames.filter((frame) => frame.records > 0).map((frame) => frame.partition);
    const keys = [0, 1, 2, 3, 4, 5].map((partition) => `${topic}/${partition}`);
    const lastToStart = Math.max(...keys.map((key) => order.indexOf(key)));
    expect(lastToStart).toBeLessThan(Math.min(...keys.map((key) => order.lastIndexOf(key))));
  });

  test("a compacted topic is read over its gaps, from and to offsets inside a batch", async () => {
    const settings = { "cleanup.policy": "compact", "segment.ms": 100, "min.cleanable.dirty.ratio": 0 };
    const topic = await kafka.createTopic({ settings });
    const keyed = (keys) => keys.map((key) => ({ key, value: padded(key) }));
    const even = numbers(0, 100).filter((key) => key % 2 === 0);
    await kafka.send(topic, keyed(numbers(0, 100)), { "compression.type": "lz4" });
    // All of this batch is overwritten, and stays behind empty to keep its producer's sequence number.
    await kafka.send(topic, keyed(even));
    await kafka.send(topic, keyed(even));
    const offsetsOf = async (options) => {
      const { rows } = await (await kafka.readToEnd({ topic, ...options })).read();
      return rows.map((row) => Number(row.offset));
    };
    const survivors = [...even.map((key) => +key + 1), ...numbers(150, 200).map(Number)];
    await eventually(async () => {
      await kafka.send(topic, keyed(["rolls the segment"]));
      expect(await offsetsOf({ endingOffsets: { [topic]: { 0: 200 } } })).toEqual(survivors);
    });
    for (const [from, to] of [
      [10, 21],
      [11, 12],
      [10, 11],
      [100, 150],
      [99, 160],
    ]) {
      const range = { startingOffsets: { [topic]: { 0: from } }, endingOffsets: { [topic]: { 0: to } } };
      expect(await offsetsOf(range)).toEqual(survivors.filter((offset) => offset >= from && offset < to));
    }
  });

  test("every version of our own requests gives the same answer", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbers(0, 5));
    const cluster = new Cluster(checkClientOptions("test", { brokers: kafka.cluster.brokers }), 30_000);
    onTestFinished(() => cluster.close());
    const ask = (exchange, newestVersion) => cluster.askAny((link) => link.exchange({ ...exchange, newestVersion }));
    const [{ id, partitions }] = await cluster.topics([topic]);
    expect(await kafka.cluster.tool("TopicCommand", "--describe", "--topic", topic)).toContain(`TopicId: ${id}`);
    for (let version = 4; version <= 10; version++) {
      const { topics } = await ask(metadataExchange([topic, "absent"]), version);
      expect(topics.find(({ name }) => name === topic).partitions).toMatchObject([{ leader: partitions[0].leader }]);
      expect(topics.find(({ name }) => name === "absent").errorCode).toBe(3);
    }
    const wanted = { topic, topicId: id, partition: 0, offset: 0, leaderEpoch: -1, lastReadEpoch: -1 };
    const fetch = fetchExchange({ partitions: [wanted], maxWaitMs: 0, maxBytes: 1e6, maxPartitionBytes: 1e6 });
    for (let version = 4; version <= 13; version++) {
      const [fetched] = (await ask(fetch, version)).partitions;
      expect(fetched).toMatchObject({ topic, errorCode: 0, lastStableOffset: 5 });
      expect([...batchesIn(fetched.batches)].at(-1).nextOffset).toBe(5);
    }
  });
});

describe("where reading starts and ends", () => {
  test('a stream starts at "latest", which is fixed for all partitions in one frame and does not move', async () => {
    const topic = await kafka.createTopic(TWO_PARTITIONS);
    await kafka.send(topic, ["old"]);
    const first = await kafka.open({ topic });
    await first.stop();
    expect(first.frames).toMatchObject([{ records: 0, position: { [`${topic}/0`]: 1, [`${topic}/1`]: 0 } }]);

    await kafka.send(topic, inPartition(1, ["while stopped"]));
    const second = await kafka.readToEnd({ topic, startingOffsets: "earliest" }, { frames: first.frames });
    expect(await valuesOf(second)).toEqual(["while stopped"]);
    expect(second.log.lines[0].message).toMatch(/wins over startingOffsets.*new checkpoint location/);
  });

  test("timestamps and exact offsets bound a read", async () => {
    const topic = await kafka.createTopic(TWO_PARTITIONS);
    const baseMs = Date.now() - 60_000;
    await kafka.send(
      topic,
      numbers(0, 10).map((value) => ({ value, timestamp: baseMs + 1000 * +value })),
    );
    const read = async (startingOffsets, endingOffsets) =>
      valuesOf(await kafka.readToEnd({ topic, startingOffsets, endingOffsets }, { bounded: false }));
    expect(await read({ timestamp: baseMs + 2500 }, { timestamp: new Date(baseMs + 7000) })).toEqual(numbers(3, 7));
    expect(await read({ timestamp: baseMs + 50_000 }, "latest")).toEqual([]);
    expect(await read(undefined, { timestamp: baseMs + 50_000 })).toEqual(numbers(0, 10));
    expect(await read({ [topic]: { 0: 4n, 1: "earliest" } }, { [topic]: { 0: 6, 1: "latest" } })).toEqual(["4", "5"]);

    await expect(read({ [topic]: { 0: 4 } })).rejects.toThrow(`leaves out ${topic}/1`);
    await expect(read({ [topic]: { 0: 4, 1: 0, 2: 0 } })).rejects.toThrow(`names ${topic}/2`);
    await expect(read({ [topic]: { 0: 11, 1: 0 } })).rejects.toThrow("can be read from 0 to 10");
    await expect(read("latest", { [topic]: { 0: 3, 1: 0 } })).rejects.toThrow("before the starting offset 10");
  });

  test("a stream waits for an ending offset that is still to come", async () => {
    const topic = await kafka.createTopic();
    const harness = await kafka.open({ topic, endingOffsets: { [topic]: { 0: 3 } } });
    await kafka.send(topic, numbers(0, 5));
    await harness.done;
    expect(await valuesOf(harness)).toEqual(numbers(0, 3));
  });

  test("a bounded read waits for room, and leaves out what came after its start", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["first"]);
    let makeRoom;
    const room = new Promise((resolve) => (makeRoom = resolve));
    const harness = await kafka.open({ topic }, { bounded: true, isFull: () => true, waitForRoom: () => room });
    await kafka.send(topic, ["second"]);
    expect(await valuesOf(harness)).toEqual([]);
    makeRoom();
    await harness.done;
    expect(await valuesOf(harness)).toEqual(["first"]);
    expect(await valuesOf(await kafka.readToEnd({ topic }, { frames: harness.frames }))).toEqual(["first", "second"]);
  });

  test("new partitions and new matching topics are read from their beginning", async () => {
    const harness = await kafka.open({ topic: /^orders-/g, discoveryInterval: "100ms" });
    await harness.stop();
    await kafka.send(await kafka.createTopic({ name: "orders-eu" }), ["eu"]);
    await kafka.send(await kafka.createTopic({ name: "old-orders-eu" }), ["no match"]);
    const resumed = await kafka.open({ topic: /^orders-/g, discoveryInterval: "100ms" }, { frames: harness.frames });
    await untilValues(resumed, ["eu"]);
    await kafka.send(await kafka.createTopic({ name: "orders-us" }), ["us"]);
    await untilValues(resumed, ["eu", "us"]);
    await kafka.admin((admin) => admin.createPartitions({ topicPartitions: [{ topic: "orders-eu", count: 2 }] }));
    await eventually(() => expect(resumed.lag).toEqual({ "orders-eu/0": 0, "orders-eu/1": 0, "orders-us/0": 0 }));
    await kafka.send("orders-eu", inPartition(1, ["added"]));
    await untilValues(resumed, ["eu", "us", "added"]);
    const listed = await kafka.readToEnd({ topic: ["orders-us", "old-orders-eu"] });
    expect((await valuesOf(listed)).sort()).toEqual(["no match", "us"]);
  });
});

describe("running", () => {
  test("fetching overlaps one sync and no more, and the lag says what is left", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(
      topic,
      Array.from({ length: 1200 }, () => "x".repeat(10_000)),
    );
    const held = [];
    let release;
    const synced = new Promise((resolve) => (release = resolve));
    const append = async (frame) => frame.records > 0 && held.push(frame) && synced;
    const harness = await kafka.open({ topic }, { bounded: true, append });
    const heldRecords = () => held.reduce((total, frame) => total + frame.records, 0);
    // Before the receiver is stopped, or a failure here would leave it waiting.
    onTestFinished(() => release());
    // One fetch takes up to 4 MB of a partition.
    await eventually(() => expect(heldRecords()).toBeGreaterThan(420));
    await kafka.readToEnd({ topic });
    expect(heldRecords()).toBeLessThan(840);
    expect(harness.lag).toEqual({ [`${topic}/0`]: 1200 - heldRecords() });
    release();
    await harness.done;
    expect(heldRecords()).toBe(1200);
  });

  test("a failed append stops the receiver", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["v"]);
    const append = async (frame) => frame.records > 0 && Promise.reject(new Error("The disk failed."));
    const harness = await kafka.open({ topic, startingOffsets: "earliest" }, { append });
    await expect(harness.done).rejects.toThrow("The disk failed.");
  });

  test("an idle receiver sets no stream of timers", async () => {
    const topic = await kafka.createTopic();
    let timers = 0;
    const hook = createHook({ init: (_, type) => void (type === "Timeout" && timers++) });
    onTestFinished(() => void hook.disable());
    await new Promise((resolve) => {
      let fetches = 0;
      async function waitForRoom() {
        if (++fetches === 2) hook.enable();
        if (fetches === 5) resolve();
      }
      void kafka.open({ topic }, { waitForRoom });
    });
    expect(timers).toBeLessThan(30);
  });

  test("Kafka's own tool shows the committed position and the lag", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbers(0, 10));
    const harness = await kafka.readToEnd({ topic, endingOffsets: { [topic]: { 0: 7 } } });
    await harness.stop();
    await eventually(() => harness.receiver.committed(positionOf(harness)));
    const group = ["--describe", "--group", "onceward-test-input"];
    const table = await kafka.cluster.tool("consumer.group.ConsumerGroupCommand", ...group);
    expect(table).toMatch(new RegExp(`onceward-test-input +${topic} +0 +7 +10 +3 `));

    // The group's offset plays no part in where a job starts.
    const named = await kafka.readToEnd({ topic, groupId: "billing" });
    expect(await valuesOf(await kafka.readToEnd({ topic }))).toEqual(numbers(0, 10));
    await named.receiver.committed(positionOf(named));
    const [{ partitions }] = await kafka.admin((admin) => admin.fetchOffsets({ groupId: "billing", topics: [topic] }));
    expect(partitions[0].offset).toBe("10");
  });

  test("a missing topic is named, and is not created", async () => {
    const error = { code: "SOURCE_UNUSABLE", message: expect.stringContaining('no topic "misspelt"') };
    await expect(kafka.open({ topic: "misspelt" })).rejects.toMatchObject(error);
    await expect(kafka.readToEnd({ topic: /^misspelt/ })).rejects.toThrow("no topic that matches /^misspelt/");
    expect(await kafka.admin((admin) => admin.listTopics())).not.toContain("misspelt");
  });
});

describe("security", () => {
  test("TLS carries large answers, and needs a certificate that is trusted", async () => {
    const { tlsBrokers: brokers, ca } = kafka.cluster;
    const topic = await kafka.createTopic();
    const values = numbers(0, 10_000).map(padded);
    await kafka.send(topic, values);
    const harness = await kafka.readToEnd({ topic, brokers, ssl: { ca } });
    expect(await valuesOf(harness)).toEqual(values);
    await expect(kafka.open({ topic, brokers, ssl: true }, { frames: harness.frames })).rejects.toThrow(/self.signed/);
    await expect(kafka.open({ topic, brokers })).rejects.toThrow("may expect TLS");
  });

  test("SASL oauthbearer", async () => {
    const { saslBrokers: brokers, ca } = kafka.cluster;
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["v"]);
    // The test broker takes unsigned tokens.
    const part = (object) => Buffer.from(JSON.stringify(object)).toString("base64url");
    const token = async () => `${part({ alg: "none" })}.${part({ sub: "job", exp: Date.now() / 1000 + 3600 })}.`;
    const options = { topic, brokers, ssl: { ca }, sasl: { mechanism: "oauthbearer", token } };
    expect(await valuesOf(await kafka.readToEnd(options))).toEqual(["v"]);
    const wrong = { ...options, sasl: { mechanism: "oauthbearer", token: () => "nonsense" } };
    await expect(kafka.open(wrong)).rejects.toMatchObject({ code: "SOURCE_UNUSABLE" });
  });

  test.each(["plain", "scram-sha-256", "scram-sha-512"])("SASL %s", async (mechanism) => {
    const { saslBrokers: brokers, ca, user } = kafka.cluster;
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["v"]);
    const options = { topic, brokers, ssl: { ca }, sasl: { mechanism, ...user } };
    const harness = await kafka.readToEnd(options);
    expect(await valuesOf(harness)).toEqual(["v"]);
    await eventually(() => harness.receiver.committed(positionOf(harness)));

    const wrong = { ...options, sasl: { ...options.sasl, password: "not-the-password" } };
    for (const frames of [[], harness.frames]) {
      const error = await kafka.open(wrong, { frames }).catch((thrown) => thrown);
      expect(error).toMatchObject({
        code: "SOURCE_UNUSABLE",
        message: expect.stringMatching(/authentication failed/i),
      });
      expect(error.message).not.toContain("not-the-password");
    }
  });
});
