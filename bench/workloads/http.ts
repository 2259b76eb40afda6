// 64 senders post trips as fast as they are acknowledged.
import { statSync } from "node:fs";
import path from "node:path";
import { runProgram } from "../../test/support/install.js";
import { cents, checkParquet } from "../check/outputs.js";
import { Tally } from "../check/tally.js";
import { centsOf, trip } from "../input/records.js";
import { percentile } from "../statistics.js";
import { bareHttp } from "../systems/baselines.js";
import { onceward } from "../systems/onceward.js";

const SENDERS = 64;
const WARM_UP_MS = 5000;
const TIMED_MS = 15_000;
const LOAD_GENERATOR = path.join(import.meta.dirname, "../input/http-load.mjs");

// A trip's id is the number of its request, which the sender fills in, and then its place in the request.
const PLACEHOLDER = "########";
const ROWS_BY_REQUEST = `
  SELECT left(trip_id, ${PLACEHOLDER.length})::BIGINT, count(*), sum(substr(trip_id, ${PLACEHOLDER.length + 1})::INT),
    sum(${cents("total_amount::DOUBLE")})
  FROM output GROUP BY 1`;

async function applyLoad(server, trips, shortened) {
  const body = trips
    .map((fields) => `${JSON.stringify({ ...fields, trip_id: PLACEHOLDER + fields.trip_id })}\n`)
    .join("");
  const [fromMs, toMs] = [shortened(WARM_UP_MS), shortened(WARM_UP_MS + TIMED_MS)];
  const { port } = await server.logged((line) => line.port);
  const settings = { port, senders: SENDERS, durationMs: toMs, body, placeholder: PLACEHOLDER };
  const report = await runProgram(process.execPath, [LOAD_GENERATOR], JSON.stringify(settings));
  const { acknowledged, refused } = JSON.parse(report);
  if (acknowledged.length === 0) throw new Error("No request was acknowledged.");

  const latenciesMs = acknowledged.filter(([, atMs]) => atMs >= fromMs && atMs < toMs).map(([, , tookMs]) => tookMs);
  const figures = {
    recordsPerSecond: (latenciesMs.length * trips.length * 1000) / (toMs - fromMs),
    p50Ms: percentile(latenciesMs, 0.5),
    p99Ms: percentile(latenciesMs, 0.99),
    refusedRequests: refused,
    peakMb: server.usage().peakMb,
  };
  return { figures, requests: acknowledged.map(([number]) => number), bodyBytes: body.length };
}

async function measureOnceward(trips, { start, folder, shortened }) {
  const worker = start({ job: "archive" });
  await worker.running();
  const { figures, requests } = await applyLoad(worker, trips, shortened);
  const unprocessedShare = 1 - worker.totals.records / (requests.length * trips.length);
  await worker.stop();
  await start({ job: "archive", isBounded: true }).finished();

  const sumOf = (valueOf) => trips.reduce((sum, fields) => sum + valueOf(fields), 0);
  const totals = [
    trips.length,
    sumOf(({ trip_id }) => Number(trip_id)),
    sumOf((fields) => centsOf(fields.total_amount)),
  ];
  const expected = new Tally();
  for (const number of requests) expected.add([number, ...totals]);
  await checkParquet(folder, ROWS_BY_REQUEST, expected);
  return { ...figures, unprocessedPercent: 100 * unprocessedShare };
}

async function measureBare(trips, { start, folder, shortened }) {
  const { figures, requests, bodyBytes } = await applyLoad(start({}), trips, shortened);
  const [found, expected] = [statSync(path.join(folder, "bodies")).size, requests.length * bodyBytes];
  if (found !== expected) throw new Error(`The output is wrong: it has ${found} bytes, not ${expected}.`);
  return figures;
}

function requestsOf(events) {
  const trips = Array.from({ length: events }, (_, id) => trip(id));
  return {
    entries: {
      onceward: { system: onceward, measure: (trial) => measureOnceward(trips, trial) },
      "bare-http": { system: bareHttp, measure: (trial) => measureBare(trips, trial) },
    },
  };
}

export const httpSingle = requestsOf(1);
export const httpBulk = requestsOf(1000);
