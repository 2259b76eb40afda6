// A checkpoint's time and bytes, after a change to some of a state's keys.
import path from "node:path";
import { checkSqlite } from "../check/outputs.js";
import { Fares } from "../input/fares.js";
import { median } from "../statistics.js";
import { onceward } from "../systems/onceward.js";
import { startHttpWorker, statFiles } from "./http-worker.js";

const STATE_KEYS = { small: 10_000, large: 1_000_000 };
const CHANGED_KEYS = { small: 1000, large: 100_000 };
const FARES_PER_LOADING_REQUEST = 50_000;
const CHANGES = 12;
// Each change waits for a checkpoint of its own, so a longer interval would only add waiting.
const INTERVAL_MS = 500;

/** Checkpoints' files never change, so the bytes of the new ones are the bytes written. */
function checkpointFiles(folder) {
  const filesIn = (name) => [...statFiles(path.join(folder, "checkpoint/shard-0", name))];
  return new Map(["checkpoints", "state"].flatMap(filesIn));
}

async function measure(stateKeys, changedKeys, { start, folder, scaled, shortened }) {
  const fares = new Fares(scaled(stateKeys));
  const worker = await startHttpWorker(start, { job: "totals", intervalMs: shortened(INTERVAL_MS) });
  while (fares.made < fares.riders) {
    await worker.process(fares.next(Math.min(FARES_PER_LOADING_REQUEST, fares.riders - fares.made)));
  }

  const [timesMs, sizesKb] = [[], []];
  for (let change = 0, before = await worker.checkpointed(); change < CHANGES; change++) {
    const known = checkpointFiles(folder);
    await worker.process(fares.next(scaled(changedKeys)));
    const after = await worker.checkpointed();
    const written = [...checkpointFiles(folder)].filter(([file]) => !known.has(file));
    timesMs.push(after.totalMs - before.totalMs);
    sizesKb.push(written.reduce((sum, [, { size }]) => sum + size, 0) / 1024);
    before = after;
  }
  await worker.stop();
  checkSqlite(folder, "SELECT rider, trips, cents FROM output", fares.tally());
  return {
    stateKeys: fares.riders,
    changedKeys: scaled(changedKeys),
    checkpointMs: median(timesMs),
    longestCheckpointMs: Math.max(...timesMs),
    checkpointKb: median(sizesKb),
    largestCheckpointKb: Math.max(...sizesKb),
  };
}

const entry = (stateKeys, changedKeys) => ({
  system: onceward,
  measure: (trial) => measure(stateKeys, changedKeys, trial),
});

export const checkpointCost = {
  entries: {
    "onceward-small-state": entry(STATE_KEYS.small, CHANGED_KEYS.small),
    "onceward-large-state": entry(STATE_KEYS.large, CHANGED_KEYS.small),
    "onceward-large-change": entry(STATE_KEYS.large, CHANGED_KEYS.large),
  },
};
