import { mkdtempSync, rmSync } from "node:fs";
import path from "node:path";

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
    return await measure({ ...setting, folder, start, backlogs });
  } finally {
    await Promise.allSettled(started.map((running) => running.dispose()));
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
