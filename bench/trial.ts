import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import path from "node:path";

/** The clock ticks of all cores so far, and those in which a hypervisor gave the core to another machine. */
function machineTicks() {
  const ticks = readFileSync("/proc/stat", "latin1").split(/\s+/).slice(1, 9).map(Number);
  return { all: ticks.reduce((sum, count) => sum + count), stolen: ticks.at(-1) };
}

/** Gives a function that tells the percentage of the cores' time that was stolen since. */
export function watchTheft() {
  const before = machineTicks();
  return () => {
    const after = machineTicks();
    return (100 * (after.stolen - before.stolen)) / (after.all - before.all);
  };
}

/**
 * One run of one system on one workload. `measure` gets the shared `setting`, an empty `folder`, and a `start` for
 * the system's processes, none of which outlasts it.
 */
export async function runTrial({ system, measure }, setting, backlogs) {
  const folder = mkdtempSync(path.join(setting.scratchFolder, "trial-"));
  const started = [];
  function start(options) {
    started.push(system.start({ folder, broker: setting.topics.broker, intervalMs: setting.intervalMs, ...options }));
    return started.at(-1);
  }
  try {
    const stolenPercent = watchTheft();
    const figures = await measure({ ...setting, folder, start, backlogs });
    return { ...figures, stolenPercent: stolenPercent() };
  } finally {
    await Promise.allSettled(started.map((running) => running.dispose()));
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
