// 10,000 trips a second go into Kafka while the job runs.
import { setTimeout as delay } from "node:timers/promises";
import { cents, checkParquet, checkSqlite, openDatabase } from "../check/outputs.js";
import { Tally } from "../check/tally.js";
import { startFeed } from "../input/feed.js";
import { encodeBatch } from "../input/producer.js";
import { centsOf, trip } from "../input/records.js";
import { median, percentile } from "../statistics.js";
import { onceward } from "../systems/onceward.js";
import { spark } from "../systems/spark.js";

// As a Kafka producer sends them, with its default linger of 5 ms.
const SEND_EVERY_MS = 5;
const TRIPS_PER_SEND = 50;
const TIMED_MS = 15_000;
// The broker needs it as much as the system does.
const WARM_UP_MS = 45_000;
const READ_EVERY_MS = 1;

/** Made beforehand, so that sending takes little of the cores. */
function prepareBatches(durationMs) {
  const expected = new Tally();
  const batches = Array.from({ length: 1 + Math.ceil(durationMs / SEND_EVERY_MS) }, (_, batch) => {
    const trips = Array.from({ length: TRIPS_PER_SEND }, (_, index) => trip(batch * TRIPS_PER_SEND + index));
    for (const fields of trips) expected.add([fields.trip_id, fields.vendorid, centsOf(fields.total_amount)]);
    return encodeBatch(trips.map((fields) => JSON.stringify(fields)));
  });
  return { batches, expected };
}

/** The feed begins once the job has put one batch through. `watch` runs beside it. */
function feedJob({ topics, start, shortened }, watch) {
  return topics.withFeed(async (topic, producer) => {
    const { batches, expected } = prepareBatches(shortened(WARM_UP_MS + TIMED_MS));
    const running = start({ job: "latency", topics: [topic] });
    await producer.send(0, batches[0]);
    await running.untilRecords(TRIPS_PER_SEND);

    const timedFromMs = Date.now() + shortened(WARM_UP_MS);
    const feed = startFeed(producer, SEND_EVERY_MS, (index) => batches[index + 1]);
    const processed = Promise.all([running.untilRecords(expected.rows), feed.ended()]);
    const [watched] = await Promise.all([watch?.(feed, processed), processed]);
    await running.dispose();
    const timed = running.samples.filter(({ timeMs }) => timeMs >= timedFromMs);
    return { expected, watched, batchMs: median(timed.map(({ durationMs }) => durationMs)) };
  });
}

/** Reads the table from this process, as any other program would, and gives each new row's time since it was sent. */
async function watchTable(folder, { sentAtMs }, processed, warmUpMs) {
  const database = openDatabase(folder);
  const newRows = database.prepare("SELECT rowid, trip_id FROM output WHERE rowid > ? ORDER BY rowid").raw();
  const latenciesMs = [];
  let [lastRowid, isProcessed] = [TRIPS_PER_SEND, false];
  Promise.allSettled([processed]).then(() => (isProcessed = true));
  for (let isLastRead = false; !isLastRead; await delay(READ_EVERY_MS)) {
    isLastRead = isProcessed;
    const rows = newRows.all(lastRowid);
    const seenMs = performance.now();
    for (const [rowid, id] of rows) {
      const sentMs = sentAtMs[Math.floor(id / TRIPS_PER_SEND) - 1];
      if (sentMs >= sentAtMs[0] + warmUpMs) latenciesMs.push(seenMs - sentMs);
      lastRowid = rowid;
    }
  }
  database.close();
  return latenciesMs;
}

async function measureOnceward(trial) {
  const watch = (feed, processed) => watchTable(trial.folder, feed, processed, trial.shortened(WARM_UP_MS));
  const { expected, watched, batchMs } = await feedJob(trial, watch);
  checkSqlite(trial.folder, "SELECT trip_id, vendorid, round(total_amount * 100) FROM output", expected);
  return { p50Ms: percentile(watched, 0.5), p99Ms: percentile(watched, 0.99), batchMs };
}

async function measureSpark(trial) {
  const { expected, batchMs } = await feedJob(trial);
  await checkParquet(trial.folder, `SELECT trip_id, vendorid, ${cents("total_amount")} FROM output`, expected);
  return { batchMs };
}

export const latency = {
  entries: {
    onceward: { system: onceward, measure: measureOnceward },
    spark: { system: spark, measure: measureSpark },
  },
};
