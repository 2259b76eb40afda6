import { defineJob } from "onceward";
import { input, writeSqlite } from "./connectors.mjs";

export default defineJob("latency", (job) => {
  const schema = "trip_id BIGINT, vendorid INT, lpep_pickup_datetime TIMESTAMP, total_amount DOUBLE";
  writeSqlite(job.readStream("trips", input()).parseJson(schema));
});
