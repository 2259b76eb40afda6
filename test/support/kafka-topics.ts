import { setTimeout as delay } from "node:timers/promises";
import kafkajs from "kafkajs";

export const kafkaClient = (brokers) =>
  new kafkajs.Kafka({ brokers, connectionTimeout: 30_000, logLevel: kafkajs.logLevel.NOTHING });

export async function withAdmin(brokers, use) {
  const admin = kafkaClient(brokers).admin();
  await admin.connect();
  return use(admin).finally(() => admin.disconnect());
}

/** `replicas` lists the brokers of each partition, the leader first. Resolves once every partition answers. */
export function createTopic(brokers, name, replicas, settings = {}) {
  const topic = {
    topic: name,
    replicaAssignment: replicas.map((ids, partition) => ({ partition, replicas: ids })),
    configEntries: Object.entries(settings).map(([setting, value]) => ({ name: setting, value: String(value) })),
  };
  return withAdmin(brokers, async (admin) => {
    const isNew = await admin.createTopics({ topics: [topic], waitForLeaders: false, timeout: 60_000 });
    if (!isNew) throw new Error(`Topic ${name} exists already.`);
    for (let triesLeft = 1000; ; triesLeft--) {
      try {
        return await admin.fetchTopicOffsets(name);
      } catch (error) {
        if (triesLeft === 0) throw error;
        await delay(50);
      }
    }
  });
}

export const onOneBroker = (partitions) => Array.from({ length: partitions }, () => [0]);
