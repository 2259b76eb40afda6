// Reads all that the topic holds, and writes it to Parquet and the console. Run it with `onceward run`.
import { defineJob, sinks } from "onceward";
import { topic, tripsOf } from "./trips.js";

export default defineJob("tutorial-batch", (job) => {
  const trips = tripsOf(job.read("trips", topic));
  trips.printSchema();
  trips.write("parquet", sinks.files({ path: "out/batch", format: "parquet" }));
  trips.write("console", sinks.console());
});
