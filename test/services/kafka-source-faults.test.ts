import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import path from "node:path";
import { afterEach, describe, expect, test } from "vitest";
import { batchesIn } from "../../src/formats/kafka/record-batch.js";
import { eventually, numbers, positionOf, untilValues, useKafka, valuesOf } from "../support/kafka-fixture.js";

const kafka = useKafka({ nodes: 2 });
afterEach(() => kafka.cluster.nodes[1].start(), 180_000);

const inputLost = (text) => ({ code: "INPUT_LOST", message: expect.stringContaining(text) });
const logFileOf = (node, topic) => path.join(node.dataFolder, `${topic}-0`, `${"0".repeat(20)}.log`);

function removeRecordsBefore(topic, offset) {
  return kafka.admin(async (admin) => {
    // kafkajs deletes records only of a topic that it has looked up.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: `${offset}` }] });
  });
}

async function recreate(topic, values) {
  await kafka.deleteTopic(topic);
  await kafka.createTopic({ name: topic });
  await kafka.send(topic, values);
}

/** A context whose WAL can be made full. `pause` resolves once the receiver has stopped fetching. */
function pausable() {
  let wait = async () => {};
  return {
    context: { waitForRoom: () => wait() },
    pause: () =>
      new Promise((paused) => {
        wait = () =>
          new Promise((resolve) => {
            wait = async () => {};
            paused(resolve);
          });
      }),
  };
}

describe("lost input", () => {
  test("removed offsets stop the job with the range, and can be skipped once, as a dead letter", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbers(0, 3));
    const { frames } = await kafka.readToEnd({ topic });
    await kafka.send(topic, numbers(3, 10));
    await removeRecordsBefore(topic, 8);
    await expect(kafka.readToEnd({ topic }, { frames })).rejects.toMatchObject(
      inputLost(`Offsets 3 to 7 of ${topic}/0`),
    );
    await expect(kafka.open({ topic, startingOffsets: { [topic]: { 0: 2 } } })).rejects.toThrow("from 8 to 10");

    const gate = pausable();
    const harness = await kafka.open({ topic }, { frames, acceptsLostInput: true, ...gate.context });
    await untilValues(harness, ["0", "1", "2", "8", "9"]);
    expect((await harness.read()).deadLetters).toMatchObject([
      {
        reason: expect.stringContaining("Offsets 3 to 7"),
        position: { topic, partition: 0, offset: 3, lastOffset: 7 },
      },
    ]);

    const resume = await gate.pause();
    await kafka.send(topic, numbers(10, 15));
    await removeRecordsBefore(topic, 12);
    resume();
    await expect(harness.done).rejects.toMatchObject(inputLost("Offsets 10 to 11"));
  });

  test("removing only what was read loses nothing", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbers(0, 3));
    const { frames } = await kafka.readToEnd({ topic });
    await removeRecordsBefore(topic, 3);
    await kafka.send(topic, ["3"]);
    expect(await valuesOf(await kafka.readToEnd({ topic }, { frames }))).toEqual(numbers(0, 4));
  });

  test("a topic that was made again and grew past the offset is noticed, running or restarted", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["old"]);
    const gate = pausable();
    const running = await kafka.open({ topic, startingOffsets: "earliest", discoveryInterval: "1 hour" }, gate.context);
    await untilValues(running, ["old"]);
    const resume = await gate.pause();
    await recreate(topic, numbers(0, 5));
    resume();
    await expect(running.done).rejects.toMatchObject(inputLost(`${topic}/0 from offset 1`));
    const { frames } = running;
    await expect(kafka.readToEnd({ topic }, { frames })).rejects.toMatchObject(inputLost("deleted and made again"));
    expect(await valuesOf(running)).toEqual(["old"]);

    await kafka.readToEnd({ topic }, { frames, acceptsLostInput: true });
    const after = await kafka.readToEnd({ topic }, { frames });
    expect(await valuesOf(after)).toEqual(["old", ...numbers(0, 5)]);
    expect((await after.read()).deadLetters).toMatchObject([{ position: { topic, offsets: { 0: 1 } } }]);
  });

  test("a deleted topic stops the job", async () => {
    const topic = await kafka.createTopic();
    const harness = await kafka.open({ topic });
    await kafka.deleteTopic(topic);
    await expect(harness.done).rejects.toMatchObject(inputLost(`"${topic}" was deleted.`));
  });

  test("an offset beyond the end of the log stops the job", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbers(0, 3));
    const frames = [{ records: 0, position: { version: 1, [`${topic}/0`]: 9 } }];
    await expect(kafka.readToEnd({ topic }, { frames })).rejects.toMatchObject(inputLost("Offsets 3 to 8"));
  });

  test("a batch that is damaged on the broker's disk never reaches the WAL", async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, ["sound"]);
    await kafka.send(topic, ["damaged"]);
    const file = logFileOf(kafka.cluster.nodes[0], topic);
    const bytes = readFileSync(file);
    bytes[bytes.indexOf("damaged")] ^= 1;
    writeFileSync(file, bytes, { flag: "r+" });
    const frames = [];
    const error = { code: "INPUT_UNREADABLE", message: expect.stringContaining("offset 1 that fails its checksum") };
    await expect(kafka.readToEnd({ topic }, { frames })).rejects.toMatchObject(error);
    expect(frames.map((frame) => frame.records)).toEqual([0, 1]);
  });
});

describe("brokers that come and go", () => {
  test("reading follows a partition to another leader, and on when that one shuts down", async () => {
    const topic = await kafka.createTopic({ replicas: [[0]] });
    const harness = await kafka.open({ topic, discoveryInterval: "1 hour" });
    async function moveTo(replicas, leader) {
      await kafka.admin(async (admin) => {
        await admin.alterPartitionReassignments({
          topics: [{ topic, partitionAssignment: [{ partition: 0, replicas }] }],
        });
        await eventually(async () => {
          const [partition] = (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0].partitions;
          expect([partition.leader, partition.isr.toSorted()]).toEqual([leader, replicas.toSorted()]);
        });
      });
    }
    await kafka.send(topic, numbers(0, 100));
    await untilValues(harness, numbers(0, 100));
    await moveTo([1], 1);
    await kafka.send(topic, numbers(100, 200));
    await untilValues(harness, numbers(0, 200));
    await moveTo([1, 0], 1);
    await kafka.cluster.nodes[1].kill("TERM");
    await kafka.send(topic, numbers(200, 300));
    await untilValues(harness, numbers(0, 300));
  });

  test("a killed broker is an outage for its partitions alone, and a log that it lost the end of is noticed", async () => {
    const node = kafka.cluster.nodes[1];
    const topic = await kafka.createTopic({ replicas: [[1], [0]] });
    const shortened = await kafka.createTopic({ replicas: [[1]] });
    await kafka.send(shortened, ["kept"]);
    await kafka.send(shortened, ["lost", "lost too"]);
    const { frames } = await kafka.readToEnd({ topic: shortened });
    const harness = await kafka.open({ topic });
    await kafka.send(topic, ["before"]);
    await untilValues(harness, ["before"]);

    await node.kill();
    await kafka.send(topic, [{ partition: 1, value: "during" }], { "bootstrap.servers": kafka.cluster.brokers[0] });
    await untilValues(harness, ["before", "during"]);
    await eventually(() => expect(harness.lag).toEqual({ [`${topic}/0`]: null, [`${topic}/1`]: 0 }));
    const startedMeanwhile = await kafka.open(
      { topic, brokers: [kafka.cluster.brokers[1]] },
      { frames: [...harness.frames] },
    );
    expect(startedMeanwhile.lag).toEqual({ [`${topic}/0`]: null, [`${topic}/1`]: null });

    const [firstBatch] = batchesIn(readFileSync(logFileOf(node, shortened)));
    truncateSync(logFileOf(node, shortened), firstBatch.bytes.length);
    await node.start();
    await kafka.send(topic, ["after"]);
    await untilValues(harness, ["before", "during", "after"]);
    await untilValues(startedMeanwhile, ["before", "during", "after"]);
    expect(harness.log.lines.at(-1).message).toBe("Kafka can be read again.");

    await kafka.send(shortened, numbers(1, 6));
    await expect(kafka.readToEnd({ topic: shortened }, { frames })).rejects.toMatchObject(inputLost("Offsets 1 to 2"));
    const accepted = await kafka.readToEnd({ topic: shortened }, { frames, acceptsLostInput: true });
    expect(await valuesOf(accepted)).toEqual(["kept", "lost", "lost too", ...numbers(1, 6)]);
    expect(positionOf(accepted)[`${shortened}/0`]).toBe(6);
  });
});
