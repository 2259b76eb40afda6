import { count, defineJob, sum, window } from "onceward";
import { input, writeParquet } from "./connectors.mjs";

export default defineJob("window", (job) => {
  const hourly = job
    .readStream("trips", input())
    .parseJson("vendorid INT, lpep_pickup_datetime TIMESTAMP, total_amount DOUBLE")
    .withWatermark("lpep_pickup_datetime", "2 hours")
    .groupBy(window("lpep_pickup_datetime", "1 hour"), "vendorid")
    .agg({ trips: count(), revenue: sum("total_amount") });
  writeParquet(hourly);
});
