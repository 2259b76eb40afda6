// Counts the words in the lines from a socket. Try it with `nc -lk 9999`.
import { defineJob, explode, sinks, sources, split } from "onceward";

export default defineJob("word-count", (job) => {
  const lines = job.readStream("lines", sources.socket({ host: "127.0.0.1", port: Number(process.env.PORT ?? 9999) }));

  lines
    .select(explode(split("value", " ")).as("word"))
    .groupBy("word")
    .count()
    .orderBy("word")
    .writeStream("counts", sinks.console(), { outputMode: "complete" });
});
