// The archive job as one would write it by hand: kafkajs, JSON.parse and parquetjs-lite, with no guarantee at all.
import { mkdirSync } from "node:fs";
import kafkajs from "kafkajs";
import parquet from "parquetjs-lite";

const { KAFKA_BROKER, FIELDS, RECORDS } = process.env;
const column = { type: "UTF8", optional: true, compression: "SNAPPY" };
const schema = new parquet.ParquetSchema(Object.fromEntries(FIELDS.split(",").map((name) => [name, { ...column }])));
mkdirSync("out");
const writer = await parquet.ParquetWriter.openFile(schema, "out/trips.parquet", {
  useDataPageV2: false,
  pageIndex: false,
});

const kafka = new kafkajs.Kafka({ brokers: [KAFKA_BROKER], logLevel: kafkajs.logLevel.NOTHING });
const consumer = kafka.consumer({ groupId: `plain-${process.pid}` });
await consumer.connect();
await consumer.subscribe({ topic: "trips", fromBeginning: true });

let written = 0;
let firstRecordMs;
await consumer.run({
  async eachBatch({ batch }) {
    firstRecordMs ??= performance.now();
    for (const message of batch.messages) {
      await writer.appendRow(JSON.parse(message.value.toString()));
      if (++written < Number(RECORDS)) continue;
      await writer.close();
      console.error(JSON.stringify({ message: "Done.", loopMs: performance.now() - firstRecordMs }));
      process.exit(0);
    }
  },
});
