import { existsSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { kafkaSource } from "../../src/sources/kafka/kafka-source.js";
import { duckdb } from "../support/duckdb.js";
import { eventually, numbers, useKafka } from "../support/kafka-fixture.js";
import { scratchFolder } from "../support/scratch.js";
import { deadLettersOf, onceward } from "../support/worker-process.js";

const kafka = useKafka({ settings: { "log.cleaner.backoff.ms": 100 } });

const changed = (text) => ({ code: "INPUT_CHANGED", message: expect.stringContaining(text) });

/** The frames of a topic that have records, and a way to fetch one again. */
async function referred(topic) {
  const { frames } = await kafka.readToEnd({ topic, wal: "offsets" });
  const refetcher = await kafkaSource({ brokers: kafka.cluster.brokers, topic }).refetcher();
  onTestFinished(() => refetcher.close());
  const refetch = async (frame) => Buffer.concat(await refetcher.refetch(frame));
  return { frames: frames.filter((frame) => frame.records > 0), refetch };
}

test("a frame comes back byte for byte, from among aborted records that outweigh it", async () => {
  const topic = await kafka.createTopic();
  const producer = await kafka.librdkafka.producer({ "transactional.id": topic });
  for (const [round, ending] of ["commit", "abort", "commit", "abort", "commit"].entries()) {
    const padding = "x".repeat(ending === "abort" ? 5000 : 0);
    await producer.begin();
    await producer.send(
      topic,
      numbers(100 * round, 100 * round + 100).map((id) => ({ value: id + padding })),
    );
    await producer[ending]();
  }
  await producer.close();
  const { frames, refetch } = await eventually(async () => {
    const found = await referred(topic);
    expect(found.frames.reduce((sum, frame) => sum + frame.records, 0)).toBe(300);
    return found;
  });
  for (const frame of frames) expect((await refetch(frame)).equals(frame.payload)).toBe(true);
});

test("offsets that compaction, another leader's log or a new topic have changed are named", async () => {
  const settings = { "cleanup.policy": "compact", "segment.ms": 100, "min.cleanable.dirty.ratio": 0 };
  const topic = await kafka.createTopic({ settings });
  const keyed = (keys) => keys.map((key) => ({ key, value: key }));
  await kafka.send(topic, keyed(numbers(0, 10)));
  const { frames, refetch } = await referred(topic);
  const [frame] = frames;
  // This is what a WAL of the first release holds.
  const [topicId, sizeBytes] = [expect.any(String), expect.any(Number)];
  expect(frame.reference).toEqual({ version: 1, topicId, from: 0, to: 10, sizeBytes, lastEpoch: 0 });
  const withReference = (change) => refetch({ ...frame, reference: { ...frame.reference, ...change } });
  await expect(withReference({ lastEpoch: 9 })).rejects.toMatchObject(changed("now hold other records"));
  await expect(withReference({ version: 2 })).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });

  await eventually(async () => {
    await kafka.send(topic, keyed(["3"]));
    await expect(refetch(frame)).rejects.toMatchObject(changed(`0 to 9 of ${topic}/0`));
  });
  await expect(refetch(frame)).rejects.toMatchObject(changed("now hold 9 records, not 10"));

  await kafka.deleteTopic(topic);
  // The first such answer may come from a broker that lags behind.
  await expect(refetch(frame)).rejects.not.toMatchObject({ code: "INPUT_CHANGED" });
  await eventually(() => expect(refetch(frame)).rejects.toMatchObject(changed("the topic has since been deleted")));
  await kafka.createTopic({ name: topic });
  await kafka.send(topic, keyed(numbers(0, 10)));
  await expect(refetch(frame)).rejects.toMatchObject(changed("the topic has since been deleted"));
});

test("a job reads every codec from memory, fetches again after a stop, and names what retention took", async () => {
  const [topic, cwd] = [await kafka.createTopic(), scratchFolder()];
  const source = { brokers: kafka.cluster.brokers, topic, startingOffsets: "earliest", wal: "offsets" };
  writeFileSync(
    `${cwd}/job.mjs`,
    `import { defineJob, sinks, sources } from "onceward";
    export default defineJob("offsets", (job) => {
      const records = job.readStream("records", sources.kafka(${JSON.stringify(source)})).parseJson("id INT");
      records.writeStream("now", sinks.files({ path: "now", format: "parquet" }), { trigger: "continuous" });
      records.writeStream("later", sinks.files({ path: "later", format: "parquet" }), { trigger: "1000 days" });
    });`,
  );
  const idsIn = async (folder) =>
    (await duckdb(`FROM '${cwd}/${folder}/*.parquet' ORDER BY id`)).map(({ id }) => `${id}`);
  const worker = onceward(["run", "job.mjs"], { cwd });
  onTestFinished(worker.dispose);
  await worker.running();
  for (const [round, codec] of ["none", "gzip", "snappy", "lz4", "zstd"].entries()) {
    const values = numbers(100 * round, 100 * round + 100).map((id) => `{"id":${id},"padding":"${"x".repeat(100)}"}`);
    await kafka.send(topic, values, { "compression.type": codec });
    await eventually(async () => expect(await idsIn("now")).toEqual(numbers(0, 100 * round + 100)));
  }
  await worker.stop();
  expect(existsSync(`${cwd}/later`) && (await idsIn("later").catch(() => []))).toEqual([]);

  await kafka.admin(async (admin) => {
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "100" }] });
  });
  const { logs } = await onceward(["run", "job.mjs", "--available-now"], { cwd }).exited;
  expect(logs.at(-1)).toMatchObject(changed("Kafka has since removed them"));
  await onceward(["run", "job.mjs", "--available-now", "--accept", "lost-input"], { cwd }).succeeded();
  expect([await idsIn("now"), await idsIn("later")]).toEqual([numbers(0, 500), numbers(100, 500)]);
  const skipped = (await deadLettersOf("job.mjs", { cwd })).map(({ reason }) => parseInt(reason));
  expect(skipped.reduce((sum, records) => sum + records, 0)).toBe(100);
});
