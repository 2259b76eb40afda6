import { count, defineJob, sum, window } from "onceward";
import { input, writeParquet } from "./connectors.mjs";

export default defineJob("large-state", (job) => {
  const daily = job
    .readStream("trips", input())
    .parseJson("trip_id STRING, rider_id INT, lpep_pickup_datetime TIMESTAMP, total_amount DOUBLE")
    .withWatermark("lpep_pickup_datetime", "2 hours")
    .dropDuplicates(["trip_id"])
    .groupBy(window("lpep_pickup_datetime", "1 day"), "rider_id")
    .agg({ trips: count(), revenue: sum("total_amount") });
  writeParquet(daily);
});
