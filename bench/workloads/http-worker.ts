// Steps a worker that has an HTTP source, one batch at a time.
import { readdirSync, statSync } from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { readMetrics } from "../systems/onceward.js";

const POLL_MS = 50;
const LONGEST_CHECKPOINT_MS = 300_000;

export async function startHttpWorker(start, options) {
  const worker = start({ ...options, hasMetrics: true });
  await worker.running();
  const url = await worker.httpUrl();

  /** Resolves once a batch has finished with these records. */
  async function process(lines) {
    const target = worker.totals.records + lines.length;
    const response = await fetch(url, { method: "POST", body: lines.join("\n") });
    const answer = await response.text();
    if (!response.ok) throw new Error(`The worker answered ${response.status}: ${answer}`);
    await worker.untilRecords(target);
  }

  /** Waits for a checkpoint that covers all batches so far, and gives the number and the time of all checkpoints. */
  async function checkpointed() {
    const sinceMs = Date.now();
    while (Date.now() - sinceMs < LONGEST_CHECKPOINT_MS) {
      await delay(POLL_MS);
      const waitedMs = Date.now() - sinceMs;
      const metrics = await readMetrics(worker);
      if (metrics.checkpoint_age_seconds * 1000 >= waitedMs) continue;
      return { count: metrics.checkpoint_seconds_count, totalMs: metrics.checkpoint_seconds_sum * 1000 };
    }
    throw new Error("The worker made no checkpoint.");
  }

  return { ...worker, process, checkpointed };
}

/** The `stat` of each file below a folder, by path. The worker may delete some meanwhile. */
export function statFiles(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => path.join(folder, name));
  const stats = paths.map((file) => [file, statSync(file, { throwIfNoEntry: false })]);
  return new Map(stats.filter(([, stat]) => stat?.isFile()));
}
