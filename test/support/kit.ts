import { onTestFinished } from "vitest";
import { defineJob } from "../../src/index.js";
import { testJob, testSink, testSource } from "../../src/testing/index.js";

const DAY_MS = Date.UTC(2020, 0, 1);

/** A time on one day, by its minute. */
export const minute = (minutes) => new Date(DAY_MS + minutes * 60_000);
export const minuteOf = (time) => time && (time.getTime() - DAY_MS) / 60_000;

/** A job with one query, "output". A source whose name ends in "Table" is read as a batch. */
export function jobOf(schemas, query, writeOptions) {
  return defineJob("test", (job) => {
    const inputs = Object.entries(schemas).map(([name, schema]) => {
      const source = testSource(schema);
      return name.endsWith("Table") ? job.read(name, source, { refresh: "1 hour" }) : job.readStream(name, source);
    });
    query(...inputs, job).writeStream("output", testSink(), writeOptions);
  });
}

export async function startKit(job, options) {
  const kit = await testJob(job, options);
  onTestFinished(() => kit.close());
  return kit;
}
