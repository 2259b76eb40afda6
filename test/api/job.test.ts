import path from "node:path";
import { expect, test } from "vitest";
import { col, count, defineJob, sinks, sources, sum, t, window } from "../../src/index.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";
import { recordingLogger, scratchFolder } from "../support/scratch.js";

const trip = t.struct({ vendor: t.string, at: t.timestamp, fare: t.double });
const write = (stream, options) => stream.writeStream("output", sinks.console(), options);
const counted = (stream, ...keys) => stream.groupBy(...keys).agg({ trips: count() });

test.each([
  ["a misspelt column", (trips) => trips.select("fair"), 'no column "fair". Did you mean "fare"?'],
  [
    "a sum of strings",
    (trips) => trips.groupBy().agg({ total: sum("vendor") }),
    "sum takes a number, but vendor is STRING",
  ],
  ["a watermark on a number", (trips) => trips.withWatermark("fare", "1s"), '"fare" is DOUBLE, not TIMESTAMP'],
  [
    "a duration that is none",
    (trips) => trips.withWatermark("at", "10 minuts"),
    '"10 minuts", which is not a duration',
  ],
  ["a filter that is no condition", (trips) => trips.filter(col("fare")), "DOUBLE, not BOOLEAN"],
  ["an async function", (trips) => trips.map(async (row) => row), "Make it synchronous"],
  ["two columns of one name", (trips) => trips.select("fare", col("at").as("FARE")), 'two columns are named "FARE"'],
  ["a misspelt option", (trips) => write(trips, { outputmode: "update" }), 'Did you mean "outputMode"?'],
  ["complete mode with no aggregate", (trips) => write(trips, { outputMode: "complete" }), "needs an aggregate"],
  ["append mode with no watermark", (trips) => write(counted(trips, window("at", "1h"))), "never are"],
  [
    "append mode with a window on a column computed after the watermark",
    (trips) =>
      write(
        counted(trips.withWatermark("at", "1s").withColumn("at", col("fare").cast(t.timestamp)), window("at", "1h")),
      ),
    "never are",
  ],
  [
    "an aggregate of one that keeps changing",
    (trips) => write(counted(counted(trips, "vendor")), { outputMode: "update" }),
    "take each for a new row",
  ],
  ["a sorted stream", (trips) => write(trips.orderBy("fare")), "no end to sort up to"],
  [
    "an outer join with no time bound",
    (trips) => write(trips.join(trips.select("vendor"), "vendor", "left")),
    "never be matched",
  ],
  [
    "a join with two columns of one name",
    (trips) => trips.join(trips, "vendor"),
    'both sides of the join have a column "at"',
  ],
  ["show on a stream", (trips) => trips.show(), "a stream has none"],
  ["two queries of one name", (trips) => [write(trips), write(trips)], 'already a query named "output"'],
  ["a name that is a path", (trips) => trips.writeStream("../up", sinks.console()), 'cannot be named "../up"'],
  ["a batch write of a stream", (trips) => trips.write("output", sinks.console()), ".writeStream(name, sink)"],
  ["no query", () => {}, "has no query"],
  [
    "updates to files",
    (trips) =>
      counted(trips, "vendor").writeStream("output", sinks.files({ path: "out", format: "json" }), {
        outputMode: "update",
      }),
    "append",
  ],
])("%s is refused before anything starts", (_, define, text) => {
  const defining = () =>
    defineJob("test", (job) => define(job.readStream("trips", sources.http({ port: 0 })).parseJson(trip)));
  expect(defining).toThrow(expect.objectContaining({ name: "OncewardError", message: expect.stringContaining(text) }));
});

test("a job runs from code: start, awaitTermination and stop", async () => {
  const [source, sink] = [memorySource(), memorySink()];
  const job = defineJob("test", (builder) => builder.readStream("input", source).writeStream("output", sink));
  const options = {
    checkpointLocation: path.join(scratchFolder(), "checkpoint"),
    logger: recordingLogger(),
    threads: 0,
  };
  const running = await job.start(options);
  await source.send(["one"]);
  expect(await running.awaitTermination(1)).toBe(false);
  await running.stop();
  expect(await running.awaitTermination()).toBe(true);
  expect(running.status().phase).toBe("stopped");

  await (await job.start({ ...options, availableNow: true })).awaitTermination();
  expect(sink.rows).toEqual([{ value: "one" }]);
});
