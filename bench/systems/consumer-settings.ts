/** For the Kafka consumers of both peers. Like Onceward, they read committed records only and verify checksums. */
export const CONSUMER_SETTINGS = {
  "isolation.level": "read_committed",
  "max.poll.records": 2000,
  "max.partition.fetch.bytes": 2 * 2 ** 20,
  "receive.buffer.bytes": 2 ** 20,
};
