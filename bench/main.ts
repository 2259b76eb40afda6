// npm run bench -- [--records N] [--runs N]: the archive job beside a plain loop, on one real broker.
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import kafkajs from "kafkajs";
import { duckdb } from "../test/support/duckdb.js";
import { startKafka } from "../test/support/kafka-broker.js";
import { createTopic, kafkaClient, onOneBroker } from "../test/support/kafka-topics.js";
import { seededRandom, syntheticTrip, TRIP_FIELDS } from "../test/support/synthetic-trips.js";
import { onceward } from "../test/support/worker-process.js";

const PARTITIONS = 8;
const RECORDS_PER_SEND = 1000;

const { values } = parseArgs({
  options: { records: { type: "string", default: "5000000" }, runs: { type: "string", default: "3" } },
});
const [records, runs] = [Number(values.records), Number(values.runs)];
// The plain loop is slow enough for a share of the topic to show its rate.
const plainRecords = Math.min(records, 200_000);
const here = (file) => path.join(import.meta.dirname, file);

async function fillTopic(brokers) {
  await createTopic(brokers, "trips", onOneBroker(PARTITIONS));
  const producer = kafkaClient(brokers).producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  const random = seededRandom(1);
  const sent = { bytes: 0, cents: 0 };
  for (let first = 0; first < records; first += RECORDS_PER_SEND) {
    const partition = (first / RECORDS_PER_SEND) % PARTITIONS;
    const messages = Array.from({ length: Math.min(RECORDS_PER_SEND, records - first) }, (_, index) => {
      const trip = syntheticTrip(first + index, random);
      const value = JSON.stringify(trip);
      sent.bytes += value.length;
      sent.cents += Math.round(trip.total_amount * 100);
      return { value, partition };
    });
    await producer.send({ topic: "trips", messages });
  }
  await producer.disconnect();
  return sent;
}

/** Runs one process in an empty folder. No time counts unless DuckDB finds the right rows. */
async function measure({ args, cli, expected }, env) {
  const cwd = mkdtempSync(path.join(tmpdir(), "onceward-bench-"));
  try {
    const startMs = performance.now();
    const { logs } = await onceward(args, {
      cwd,
      env,
      cli,
      nodeArgs: ["--import", here("report-usage.mjs")],
    }).succeeded();
    const elapsedMs = logs.find((line) => line.loopMs)?.loopMs ?? performance.now() - startMs;

    const [found] = await duckdb(`
      SELECT count(*)::INT "rows", count(DISTINCT trip_id)::INT ids, sum(total_amount::DECIMAL(10, 2) * 100)::DOUBLE cents
      FROM '${cwd}/out/*.parquet'`);
    if (Object.entries(expected).some(([name, value]) => found[name] !== value)) {
      throw new Error(`The output is wrong: ${JSON.stringify({ found, expected })}`);
    }
    const files = readdirSync(path.join(cwd, "out")).filter((name) => name.endsWith(".parquet"));
    const outputBytes = files.reduce((sum, name) => sum + statSync(path.join(cwd, "out", name)).size, 0);
    const { usage } = logs.findLast((line) => line.usage);
    return {
      "records/s": Math.round((found.rows / elapsedMs) * 1000),
      "CPU µs/record": Number((usage.cpuMicros / found.rows).toFixed(1)),
      "peak MB": Math.round(usage.peakMegabytes),
      "output bytes/record": Math.round(outputBytes / found.rows),
    };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const median = (numbers) => numbers.toSorted((left, right) => left - right)[Math.floor(numbers.length / 2)];

console.log(
  `Node ${process.versions.node} on ${availableParallelism()} cores (${cpus()[0].model}), shared with the broker.`,
);
const kafka = await startKafka({ heapMb: 1024 });
try {
  const sent = await fillTopic(kafka.brokers);
  console.log(`${records} synthetic trips of ${Math.round(sent.bytes / records)} bytes, in ${PARTITIONS} partitions.`);
  const env = { KAFKA_BROKER: kafka.brokers[0], FIELDS: TRIP_FIELDS.join(), RECORDS: String(plainRecords) };
  const systems = {
    Onceward: {
      args: ["run", here("archive-job.mjs"), "--available-now"],
      expected: { rows: records, ids: records, cents: sent.cents },
    },
    "plain loop": { args: [], cli: here("plain-loop.mjs"), expected: { rows: plainRecords, ids: plainRecords } },
  };

  const results = [];
  for (let run = 1; run <= runs; run++) {
    for (const [system, setUp] of Object.entries(systems))
      results.push({ system, run, ...(await measure(setUp, env)) });
  }
  console.table(results);
  const figuresOf = (system, figure) => results.filter((row) => row.system === system).map((row) => row[figure]);
  const ratio = median(figuresOf("Onceward", "records/s")) / median(figuresOf("plain loop", "records/s"));
  const peak = Math.max(...figuresOf("Onceward", "peak MB"));
  console.log(
    `With its WAL on, Onceward ran at ${ratio.toFixed(1)} times the plain loop's rate, in at most ${peak} MB.`,
  );
  console.log("Its time is that of the whole process. The plain loop's starts at its first record.");
} finally {
  await kafka.stop();
}
