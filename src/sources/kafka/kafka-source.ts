import { t } from "../../columns/t.js";
import { publicSettings } from "../../formats/kafka/client-options.js";
import type { Source } from "../source.js";
import { checkKafkaOptions, type KafkaSourceOptions } from "./kafka-options.js";
import { KAFKA_READER } from "./kafka-reader.js";

export type { KafkaSasl } from "../../formats/kafka/client-options.js";
export type { KafkaOffsets, KafkaSourceOptions } from "./kafka-options.js";

const COLUMNS = {
  key: t.binary,
  value: t.binary,
  topic: t.string,
  partition: t.int,
  offset: t.bigint,
  timestamp: t.timestamp,
  headers: t.array(t.struct({ key: t.string, value: t.binary })),
};

export type KafkaColumns = typeof COLUMNS;

/** The committed records of Kafka topics. */
export function kafkaSource(options: KafkaSourceOptions): Source<KafkaColumns, "replayable"> {
  const config = checkKafkaOptions(options);
  return {
    kind: "kafka",
    guarantee: "replayable",
    schema: t.struct(COLUMNS).fields,
    settings: {
      ...publicSettings(config.client),
      topic: config.topics instanceof RegExp ? String(config.topics) : config.topics,
      startingOffsets: config.starting ?? null,
      endingOffsets: config.ending ?? null,
      groupId: config.groupId ?? null,
      wal: config.wal,
    },
    reader: KAFKA_READER,
    async open(context) {
      const { KafkaReceiver } = await import("./kafka-receiver.js");
      return KafkaReceiver.open(config, context);
    },
    async refetcher() {
      const { KafkaRefetcher } = await import("./kafka-refetcher.js");
      return new KafkaRefetcher(config.client);
    },
  };
}
