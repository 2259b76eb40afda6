// Archives taxi trips from Kafka as Parquet, and keeps hourly totals for each vendor in SQLite.
import { count, defineJob, sinks, sources, sum, t, window } from "onceward";

const brokers = [process.env.KAFKA_BROKER ?? "localhost:9092"];
const trip = t.struct({ vendorid: t.int, lpep_pickup_datetime: t.timestamp, total_amount: t.double });

export default defineJob("taxi", (job) => {
  const trips = job
    .readStream("trips", sources.kafka({ brokers, topic: "tripdata", startingOffsets: "earliest" }))
    .parseJson(trip);

  trips.writeStream("archive", sinks.files({ path: "out/trips", format: "parquet" }), { trigger: "10 seconds" });

  trips
    .withWatermark("lpep_pickup_datetime", process.env.WATERMARK ?? "10 minutes")
    .groupBy(window("lpep_pickup_datetime", "1 hour"), "vendorid")
    .agg({ trips: count(), revenue: sum("total_amount") })
    .writeStream("hourly", sinks.sqlite({ path: "out/taxi.db", table: "hourly", key: ["window_start", "vendorid"] }), {
      outputMode: "update",
    });
});
