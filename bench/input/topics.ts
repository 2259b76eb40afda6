import { createTopic, onOneBroker, withAdmin } from "../../test/support/kafka-topics.js";
import { connectProducer, encodeBatch } from "./producer.js";

export const PARTITIONS = 8;

/** The topics of one broker. A backlog is generated once, however many workloads read it. */
export class Topics {
  filled = new Map();
  feeds = 0;

  constructor(broker) {
    this.broker = broker;
  }

  /** Gives the topic's name, its size, and what each job must make of it. `backlog` comes from backlogs.ts. */
  async fill(backlog) {
    if (!this.filled.has(backlog.topic)) this.filled.set(backlog.topic, await this.generate(backlog));
    return this.filled.get(backlog.topic);
  }

  async generate({ topic, batches, copies = 1 }) {
    const producer = await this.create(topic);
    const generator = batches();
    const size = { records: 0, bytes: 0 };
    let [step, sending] = [generator.next(), undefined];
    for (let index = 0; !step.done; index++, step = generator.next()) {
      const batch = encodeBatch(step.value);
      size.records += copies * step.value.length;
      size.bytes += copies * batch.length;
      await sending;
      sending = Promise.all(Array.from({ length: copies }, () => producer.send(index % PARTITIONS, batch)));
    }
    await sending;
    producer.close();
    return { topic, ...size, expected: step.value };
  }

  /** Lends an empty topic and its producer, for input that comes while a job runs. */
  async withFeed(use) {
    const topic = `feed-${++this.feeds}`;
    const producer = await this.create(topic);
    try {
      return await use(topic, producer);
    } finally {
      producer.close();
      await this.delete([topic]);
    }
  }

  /** Frees the disk of all other backlogs. */
  async keepOnly(backlogs) {
    const needless = [...this.filled.keys()].filter((topic) => !backlogs.some((kept) => kept.topic === topic));
    for (const topic of needless) this.filled.delete(topic);
    if (needless.length > 0) await this.delete(needless);
  }

  async create(topic) {
    await createTopic([this.broker], topic, onOneBroker(PARTITIONS));
    return connectProducer(this.broker, topic);
  }

  delete(topics) {
    return withAdmin([this.broker], (admin) => admin.deleteTopics({ topics, timeout: 60_000 }));
  }
}
