// The window job has caught up with its topic, and nothing more comes.
import { setTimeout as delay } from "node:timers/promises";
import { checkParquet, ROWS_OF } from "../check/outputs.js";
import { trips } from "../input/backlogs.js";
import { onceward } from "../systems/onceward.js";

const TRIPS = 100_000;
const SETTLING_MS = 10_000;
const TIMED_MS = 20_000;

async function measure({ start, folder, shortened, backlogs: [{ topic, expected }] }) {
  const worker = start({ job: "window", topics: [topic] });
  await worker.until(({ outputRows }) => outputRows >= expected.window.rows);
  await delay(shortened(SETTLING_MS));

  const [before, startMs] = [worker.usage(), performance.now()];
  await delay(shortened(TIMED_MS));
  const [after, elapsedMs] = [worker.usage(), performance.now() - startMs];
  await worker.stop();
  await checkParquet(folder, ROWS_OF.window, expected.window);
  return { corePercent: (100 * (after.cpuMs - before.cpuMs)) / elapsedMs, residentMb: after.residentMb };
}

export const idle = {
  entries: { onceward: { system: onceward, backlogs: (scaled) => [trips(scaled(TRIPS))], measure } },
};
