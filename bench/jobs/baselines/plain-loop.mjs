// The archive job as one would write it by hand: kafkajs, JSON.parse and parquetjs-lite, with no guarantee at all.
import { mkdirSync } from "node:fs";
import kafkajs from "kafkajs";
import parquet from "parquetjs-lite";

const { broker, topic, fields, records } = JSON.parse(process.env.BENCH_JOB);
const column = { type: "UTF8", optional: true, compression: "SNAPPY" };
const schema = new parquet.ParquetSchema(Object.fromEntries(fields.map((name) => [name, { ...column }])));
mkdirSync("out");
const writer = await parquet.ParquetWriter.openFile(schema, "out/part-0.parquet", {
  useDataPageV2: false,
  pageIndex: false,
});

const kafka = new kafkajs.Kafka({ brokers: [broker], logLevel: kafkajs.logLevel.NOTHING });
const consumer = kafka.consumer({ groupId: `plain-${process.pid}` });
await consumer.connect();
await consumer.subscribe({ topic, fromBeginning: true });

let written = 0;
await consumer.run({
  async eachBatch({ batch: { messages } }) {
    for (const message of messages) await writer.appendRow(JSON.parse(message.value.toString()));
    written += messages.length;
    if (written === records) await writer.close();
    console.error(JSON.stringify({ time: new Date(), inputRecords: messages.length }));
    if (written === records) process.exit(0);
  },
});
