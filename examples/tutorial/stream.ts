// The same as a stream, started from code and stopped after 30 seconds. Run it with `npx jiti`.
import { defineJob, sinks } from "onceward";
import { topic, tripsOf } from "./trips.js";

const tutorial = defineJob("tutorial-stream", (job) => {
  const trips = tripsOf(job.readStream("trips", topic));
  trips.writeStream("parquet", sinks.files({ path: "out/stream", format: "parquet" }), { trigger: "5 seconds" });
  trips.writeStream("console", sinks.console());
});

const running = await tutorial.start({ checkpointLocation: ".onceward/tutorial-stream" });
await running.awaitTermination(30000);
await running.stop();
