// Takes taxi trips over HTTP, archives them as Parquet, and keeps hourly totals for each vendor in SQLite.
import { count, defineJob, sinks, sources, sum, t, window } from "onceward";

const trip = t.struct({
  trip_id: t.bigint,
  vendorid: t.int,
  lpep_pickup_datetime: t.timestamp,
  total_amount: t.decimal(10, 2),
});

export default defineJob("http-taxi", (job) => {
  const trips = job.readStream("trips", sources.http({ port: Number(process.env.HTTP_PORT ?? 8080) })).parseJson(trip);

  trips.writeStream("archive", sinks.files({ path: "out/trips", format: "parquet" }), { trigger: "1 second" });

  trips
    .withWatermark("lpep_pickup_datetime", "32 days")
    .groupBy(window("lpep_pickup_datetime", "1 hour"), "vendorid")
    .agg({ trips: count(), revenue: sum("total_amount") })
    .writeStream("hourly", sinks.sqlite({ path: "out/taxi.db", table: "hourly" }), { outputMode: "update" });
});
