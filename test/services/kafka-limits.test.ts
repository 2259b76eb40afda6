import { expect, test } from "vitest";
import { because, cappedWorker } from "../support/capped-worker.js";
import { useKafka } from "../support/kafka-fixture.js";

const kafka = useKafka();

test("a batch that expands past the limit is a dead letter in every codec, and the next record counts", async () => {
  const topic = await kafka.createTopic({ settings: { "max.message.bytes": "10000000" } });
  const vast = "x".repeat(65 * 2 ** 20);
  for (const [id, codec] of ["gzip", "snappy", "lz4", "zstd"].entries()) {
    await kafka.send(topic, [vast], { "compression.type": codec, "message.max.bytes": 100e6 });
    await kafka.send(topic, [JSON.stringify({ id })]);
  }
  const source = JSON.stringify({ brokers: kafka.cluster.brokers, topic, startingOffsets: "earliest" });
  const worker = cappedWorker(`job.readStream("input", sources.kafka(${source})).parseJson("id INT")`);
  await worker.wrote(3);
  const reasons = Array(4).fill(because("decompresses to more than 67108864 bytes"));
  expect(await worker.finish(500)).toEqual({ ids: [0, 1, 2, 3], reasons });
});
