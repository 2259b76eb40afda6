// A job with a million keys of state is killed under a trickle of input, and started again at once.
import { setTimeout as delay } from "node:timers/promises";
import { checkParquet, checkSqlite, openDatabase } from "../check/outputs.js";
import { Fares } from "../input/fares.js";
import { startFeed } from "../input/feed.js";
import { encodeBatch } from "../input/producer.js";
import { PARTITIONS } from "../input/topics.js";
import { onceward } from "../systems/onceward.js";
import { spark } from "../systems/spark.js";

const KEYS = 1_000_000;
const FARES_PER_LOADING_SEND = 1000;
const TRICKLE = { everyMs: 20, fares: 20, mostSends: 30_000 };
// Long enough for either system to have saved the loaded state.
const BEFORE_KILL_MS = 12_000;
const READ_EVERY_MS = 2;
const LONGEST_RESTART_MS = 300_000;

/** `untilNewOutput` is given the new process, and the place of the first fare that is sent after the kill. */
function killAndRestart({ topics, start, scaled, shortened }, untilNewOutput) {
  return topics.withFeed(async (topic, producer) => {
    const fares = new Fares(scaled(KEYS));
    for (let send = 0; fares.made < fares.riders; send++) {
      await producer.send(send % PARTITIONS, encodeBatch(fares.next(FARES_PER_LOADING_SEND)));
    }
    const first = start({ job: "totals", topics: [topic] });
    await first.untilRecords(fares.made);

    const trickle = (index) => index < TRICKLE.mostSends && encodeBatch(fares.next(TRICKLE.fares));
    const feed = startFeed(producer, TRICKLE.everyMs, trickle);
    let restartMs;
    try {
      await delay(shortened(BEFORE_KILL_MS));
      const killedMs = performance.now();
      await first.kill();
      const second = start({ job: "totals", topics: [topic] });
      await untilNewOutput(second, fares);
      restartMs = performance.now() - killedMs;
      await second.dispose();
    } finally {
      await feed.stop();
    }
    await start({ job: "totals", topics: [topic], isBounded: true }).finished();
    return { restartMs, expected: fares.tally() };
  });
}

/** Waits until the table counts a fare that was sent after the kill. */
async function untilFreshRow(folder, worker, fares) {
  const [rider, trips] = [fares.riderAt(fares.made), fares.tripsAt(fares.made)];
  const deadlineMs = Date.now() + LONGEST_RESTART_MS;
  // Opening the database any sooner would do its recovery on the worker's behalf.
  await worker.running();
  const database = openDatabase(folder);
  try {
    const tripsOf = database.prepare("SELECT trips FROM output WHERE rider = ?").pluck();
    while (tripsOf.get(rider) < trips) {
      if (Date.now() > deadlineMs) throw new Error("The restarted job wrote nothing new.");
      await delay(READ_EVERY_MS);
    }
  } finally {
    database.close();
  }
}

async function measureOnceward(trial) {
  const untilNewOutput = (worker, fares) => untilFreshRow(trial.folder, worker, fares);
  const { restartMs, expected } = await killAndRestart(trial, untilNewOutput);
  checkSqlite(trial.folder, "SELECT rider, trips, cents FROM output", expected);
  return { restartMs };
}

/** Spark's first batch counts, though it is usually the one that the kill cut short. */
async function measureSpark(trial) {
  const { restartMs, expected } = await killAndRestart(trial, (running) => running.untilRecords(1));
  await checkParquet(trial.folder, "SELECT rider, max(trips), max(cents) FROM output GROUP BY rider", expected);
  return { restartMs };
}

export const restart = {
  entries: {
    onceward: { system: onceward, measure: measureOnceward },
    spark: { system: spark, measure: measureSpark },
  },
};
