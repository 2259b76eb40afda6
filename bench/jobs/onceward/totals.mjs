import { count, defineJob, sum } from "onceward";
import { input, writeSqlite } from "./connectors.mjs";

export default defineJob("totals", (job) => {
  const totals = job
    .readStream("fares", input())
    .parseJson("rider STRING, cents BIGINT")
    .groupBy("rider")
    .agg({ trips: count(), cents: sum("cents") });
  writeSqlite(totals, { outputMode: "update" });
});
