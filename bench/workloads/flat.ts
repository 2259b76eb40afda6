// One worker runs 100,000 small batches. Its state has a steady size, so nothing else should grow either.
import path from "node:path";
import { runProgram } from "../../test/support/install.js";
import { seededRandom, timeText } from "../../test/support/synthetic-trips.js";
import { checkSqlite } from "../check/outputs.js";
import { WindowTotals } from "../check/tally.js";
import { median } from "../statistics.js";
import { onceward } from "../systems/onceward.js";
import { watchTheft } from "../trial.js";
import { startHttpWorker, statFiles } from "./http-worker.js";

const BATCHES = 100_000;
const MOST_STAGES = 10;
const FEWEST_BATCHES_PER_STAGE = 50;
const BATCHES_PER_DISK_SAMPLE = 250;
const BATCHES_TO_RECOVER = 20;
const FARES_PER_BATCH = 40;
const ZONES = 100;
const START_MS = Date.UTC(2016, 0, 1);
const ROWS = "SELECT unixepoch(window_start) * 1000, zone, trips, cents FROM output";

/** A second of event time passes with each batch, so that windows keep opening and closing. */
function faresOf(batch, totals) {
  const [random, timeMs] = [seededRandom(batch), START_MS + batch * 1000];
  return Array.from({ length: FARES_PER_BATCH }, () => {
    const [zone, cents] = [Math.floor(random() * ZONES), 300 + Math.floor(random() * 5000)];
    totals?.add(timeMs, zone, cents);
    return JSON.stringify({ zone, paid_at: timeText(timeMs), cents });
  });
}

/** Of the checkpoint, the WAL and Level. A sparse file counts for the blocks that it has. */
function diskMbOf(folder) {
  const stats = [...statFiles(path.join(folder, "checkpoint")).values()];
  return stats.reduce((sum, { blocks }) => sum + blocks * 512, 0) / 2 ** 20;
}

/**
 * Starts a second worker on a copy of what a kill would leave, and times it to its first new batch. The first worker
 * lives on, since a restart would hide a leak of memory.
 */
async function timeRestart(worker, { folder, start }, nextBatch) {
  const copy = path.join(folder, "copy");
  worker.signal("SIGSTOP");
  await runProgram("sh", ["-c", 'cd "$0" && mkdir copy && cp -a checkpoint out.db* copy && sync -f copy', folder]);
  const startMs = performance.now();
  const restarted = await startHttpWorker(start, { job: "minutes", folder: copy });
  await restarted.process(faresOf(nextBatch));
  const restartMs = performance.now() - startMs;
  await restarted.dispose();
  await runProgram("rm", ["-r", copy]);
  worker.signal("SIGCONT");
  return restartMs;
}

async function measure(trial) {
  const batches = trial.scaled(BATCHES);
  const stageCount = Math.max(2, Math.min(MOST_STAGES, Math.floor(batches / FEWEST_BATCHES_PER_STAGE)));
  const worker = await startHttpWorker(trial.start, { job: "minutes" });
  const totals = new WindowTotals(60_000, ZONES);
  const stages = [];
  let [sent, before] = [0, await worker.checkpointed()];

  async function runBatches(upTo) {
    let diskMb = 0;
    while (sent < upTo) {
      await worker.process(faresOf(sent++, totals));
      if (sent % BATCHES_PER_DISK_SAMPLE === 0 || sent === upTo) diskMb = Math.max(diskMb, diskMbOf(trial.folder));
    }
    return diskMb;
  }

  for (let stage = 1; stage <= stageCount; stage++) {
    const [firstSample, end] = [worker.samples.length, Math.ceil((batches * stage) / stageCount)];
    const stolenSince = watchTheft();
    const diskMb = await runBatches(end - BATCHES_TO_RECOVER);
    const { residentMb } = worker.usage();
    const after = await worker.checkpointed();
    const checkpointMs = (after.totalMs - before.totalMs) / (after.count - before.count);
    before = after;
    // Each restart then has the same work to recover.
    await runBatches(end);
    const batchMs = median(worker.samples.slice(firstSample).map(({ durationMs }) => durationMs));
    const restartMs = await timeRestart(worker, trial, sent);
    stages.push({
      batches: worker.samples.length,
      batchMs,
      checkpointMs,
      restartMs,
      residentMb,
      diskMb,
      stolenPercent: stolenSince(),
    });
  }
  await worker.stop();
  checkSqlite(trial.folder, ROWS, totals.tally());
  return { stages };
}

export const flat = { runs: 1, entries: { onceward: { system: onceward, measure } } };
