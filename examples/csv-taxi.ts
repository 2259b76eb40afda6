// Watches a folder for CSV files of taxi trips, and writes the same outputs as the other taxi examples.
import { col, count, defineJob, sinks, sources, sum, t, window } from "onceward";

const schema = t.struct({ vendorID: t.int, lpepPickupDatetime: t.timestamp, totalAmount: t.double });

export default defineJob("csv-taxi", (job) => {
  const trips = job
    .readStream("trips", sources.files({ path: process.env.TRIPS ?? "in", format: "csv", schema }))
    .select(
      col("vendorID").as("vendorid"),
      col("lpepPickupDatetime").as("lpep_pickup_datetime"),
      col("totalAmount").as("total_amount"),
    );

  trips.writeStream("archive", sinks.files({ path: "out/trips", format: "parquet" }));

  trips
    .withWatermark("lpep_pickup_datetime", "32 days")
    .groupBy(window("lpep_pickup_datetime", "1 hour"), "vendorid")
    .agg({ trips: count(), revenue: sum("total_amount") })
    .writeStream("hourly", sinks.sqlite({ path: "out/taxi.db", table: "hourly" }), { outputMode: "update" });
});
