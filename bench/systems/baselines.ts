// What one would write by hand in Node, with no stream processor.
import { TRIP_FIELDS } from "../../test/support/synthetic-trips.js";
import { jobFile, startMeasured } from "./measured-process.js";

function startPlainLoop({ folder, broker, topics: [topic], records }) {
  const env = { BENCH_JOB: JSON.stringify({ broker, topic, fields: TRIP_FIELDS, records }) };
  return startMeasured([process.execPath, jobFile("baselines", "plain-loop.mjs")], { cwd: folder, env });
}

export const plainLoop = { start: startPlainLoop };

export const bareHttp = {
  start: ({ folder }) => startMeasured([process.execPath, jobFile("baselines", "bare-http.mjs")], { cwd: folder }),
};
