import { defineJob, sinks, sources } from "onceward";

const { KAFKA_BROKER, FIELDS } = process.env;
const schema = FIELDS.split(",").map((name) => `${name} STRING`);

export default defineJob("archive", (job) => {
  job
    .readStream("trips", sources.kafka({ brokers: [KAFKA_BROKER], topic: "trips", startingOffsets: "earliest" }))
    .parseJson(schema.join(", "))
    .writeStream("archive", sinks.files({ path: "out", format: "parquet" }));
});
