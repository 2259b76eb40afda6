import { rmSync } from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { startKafka } from "../test/support/kafka-broker.js";
import { startLibrdkafka } from "../test/support/kafka-producer.js";
import { createTopic, onOneBroker } from "../test/support/kafka-topics.js";
import { seededRandom } from "../test/support/synthetic-trips.js";
import { deadLettersOf, onceward } from "../test/support/worker-process.js";
import { check } from "./check.js";
import { HttpSender } from "./http-sender.js";
import { httpLoad, KAFKA_PARTITIONS, kafkaLoad, Ledger } from "./load.js";

const JOB = path.join(import.meta.dirname, "job.ts");

const QUERIES = ["archive", "totals", "windows", "numbered", "random"];
const PHASES = ["starting", "catching up", "steady", "steady", "steady"];

// Small limits, so that checkpoints, new segments, trims and spilled state all happen between kills.
const FLAGS = [
  "--checkpoint-interval",
  "400ms",
  "--max-wal-size",
  "4MB",
  "--state-cache-size",
  "64KB",
  "--log-level",
  "debug",
];

/** Kills a worker again and again under load, lets the last one catch up, and judges what was written. */
export async function runChaos({ seed, kills, inputs, folder, onKill = () => {} }) {
  const random = seededRandom(seed);
  const sender = new HttpSender();
  const ledgers = inputs.map((input, index) => new Ledger(folder, input, seededRandom(seed + 1000 * (index + 1))));
  const options = { cwd: folder, env: { INPUTS: inputs.join() } };
  const cleanUps = [];
  let worker;

  function startWorker() {
    const started = (worker = onceward(["run", JOB, ...FLAGS], options));
    const announce = (url) => worker === started && (sender.url = url);
    // A worker that is killed during its start never listens.
    if (inputs.includes("http")) started.httpUrl().then(announce, () => {});
  }

  async function loadFor(ledger) {
    if (ledger.input === "http") return () => httpLoad(ledger, sender);
    const kafka = await startKafka();
    cleanUps.push(kafka.stop);
    await createTopic(kafka.brokers, "trips", onOneBroker(KAFKA_PARTITIONS));
    const librdkafka = await startLibrdkafka(kafka.brokers);
    cleanUps.push(librdkafka.stop);
    options.env.KAFKA_BROKER = kafka.brokers[0];
    return () => kafkaLoad(ledger, librdkafka);
  }

  /** Kills that only ever came before a cold worker's first commit would test little. */
  async function everyQueryHasCommitted() {
    const recovery = new Set(worker.logs);
    for (const query of inputs.flatMap((input) => QUERIES.map((name) => `${input}-${name}`))) {
      await worker.logged((line) => line.query === query && line.inputRecords > 0 && !recovery.has(line));
    }
  }

  async function killRepeatedly() {
    let startMs = 1000;
    for (let kill = 1; kill <= kills; kill++) {
      const startedAt = performance.now();
      const [phase, moment, deletesLevel] = [PHASES[Math.floor(random() * PHASES.length)], random(), random() < 0.3];
      startWorker();
      if (phase !== "starting") await worker.running().then(() => (startMs = performance.now() - startedAt));
      if (phase === "steady") await everyQueryHasCommitted();
      await delay(moment * (phase === "starting" ? startMs : 1000));
      await worker.kill();
      sender.url = undefined;
      if (deletesLevel) rmSync(path.join(folder, ".onceward/chaos/data/level"), { recursive: true, force: true });
      onKill({ kill, phase, deletesLevel, batches: worker.logs.filter((line) => line.durationMs).length });
    }
    startWorker();
    await worker.running();
    for (const ledger of ledgers) ledger.isOpen = false;
  }

  try {
    const loads = await Promise.all(ledgers.map(loadFor));
    await Promise.all([killRepeatedly(), ...loads.map((load) => load())]);
    await worker.stop();
    await onceward(["run", JOB, ...FLAGS, "--available-now"], options).succeeded();
    const deadLetters = await deadLettersOf(JOB, options);
    const results = await Promise.all(ledgers.map((ledger) => check(folder, ledger, deadLetters)));
    const counts = Object.fromEntries(inputs.map((input, index) => [input, results[index].counts]));
    return { counts, problems: results.flatMap((result) => result.problems), ledgers, deadLetters };
  } finally {
    for (const ledger of ledgers) ledger.isOpen = false;
    await worker?.dispose();
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
