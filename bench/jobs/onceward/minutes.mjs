import { count, defineJob, sum, window } from "onceward";
import { input, writeSqlite } from "./connectors.mjs";

export default defineJob("minutes", (job) => {
  const minutes = job
    .readStream("fares", input())
    .parseJson("zone INT, paid_at TIMESTAMP, cents BIGINT")
    .withWatermark("paid_at", "1 minute")
    .groupBy(window("paid_at", "1 minute"), "zone")
    .agg({ trips: count(), cents: sum("cents") });
  writeSqlite(minutes, { outputMode: "update" });
});
