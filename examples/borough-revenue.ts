// Keeps the revenue of each borough in SQLite: Parquet files of taxi trips, joined with the table of taxi zones.
import { defineJob, sinks, sources } from "onceward";

const { TRIPS = "in", ZONES = "taxi-zone-lookup.csv" } = process.env;

export default defineJob("borough-revenue", (job) => {
  const trips = sources.files({ path: TRIPS, format: "parquet", schema: "PULocationID INT, total_amount DOUBLE" });
  const zones = sources.files({ path: ZONES, format: "csv", schema: "LocationID INT, Borough STRING" });
  job.readStream("trips", trips).asView("trips");
  job.read("zones", zones).asView("zones");

  job
    .sql(
      `SELECT z.Borough AS borough, count(*) AS trips, sum(CAST(t.total_amount AS DECIMAL(10, 2))) AS revenue
       FROM trips t JOIN zones z ON t.PULocationID = z.LocationID
       GROUP BY 1`,
    )
    .writeStream("revenue", sinks.sqlite({ path: "out/taxi.db", table: "revenue" }), { outputMode: "update" });
});
