import { defineJob, expr } from "onceward";
import { input, writeParquet } from "./connectors.mjs";

export default defineJob("join", (job) => {
  const trips = job
    .readStream("trips", input(0))
    .parseJson("trip_id STRING, vendorid INT, lpep_pickup_datetime TIMESTAMP, total_amount DOUBLE")
    .withWatermark("lpep_pickup_datetime", "30 minutes");
  const payments = job
    .readStream("payments", input(1))
    .parseJson("payment_id STRING, paid_trip_id STRING, paid_at TIMESTAMP, paid_by STRING, paid_amount DOUBLE")
    .withWatermark("paid_at", "30 minutes");
  const isPaidInTime = expr(`
    trip_id = paid_trip_id AND paid_at BETWEEN lpep_pickup_datetime AND lpep_pickup_datetime + INTERVAL 10 MINUTES`);
  writeParquet(trips.join(payments, isPaidInTime).drop("paid_trip_id"));
});
