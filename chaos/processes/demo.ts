// npm run demo: posts synthetic trips to examples/http-taxi.ts, kills it again and again, and reads the outputs back.
import { mkdirSync, rmSync } from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { duckdb } from "../../test/support/duckdb.js";
import { sqlite } from "../../test/support/sqlite.js";
import { seededRandom, syntheticTrip } from "../../test/support/synthetic-trips.js";
import { onceward, ROOT } from "../../test/support/worker-process.js";
import { HttpSender } from "./http-sender.js";

const KILLS = 5;
const SENDERS = 4;
const TRIPS_PER_REQUEST = 100;

const folder = path.resolve(process.argv[2] ?? path.join(ROOT, "out/demo"));
for (const made of [".onceward", "out"]) rmSync(path.join(folder, made), { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

const run = (...flags) =>
  onceward(["run", path.join(ROOT, "examples/http-taxi.ts"), ...flags], { cwd: folder, env: { HTTP_PORT: "0" } });
const readable = (number) => Number(number).toLocaleString("en-US");

const sender = new HttpSender();
const random = seededRandom(1);
const sent = { trips: 0, cents: 0 };
let nextId = 0;
let isSending = true;

async function keepSending() {
  while (isSending) {
    const trips = Array.from({ length: TRIPS_PER_REQUEST }, () => syntheticTrip(++nextId, random));
    await sender.deliver(trips.map((trip) => JSON.stringify(trip)).join("\n"), `from-${trips[0].trip_id}`);
    sent.trips += trips.length;
    for (const trip of trips) sent.cents += Math.round(trip.total_amount * 100);
    await delay(10);
  }
}

console.log(`Posting synthetic taxi trips to examples/http-taxi.ts, and killing it ${KILLS} times.\n`);
const sending = Promise.all(Array.from({ length: SENDERS }, keepSending));
for (let kill = 1; kill <= KILLS; kill++) {
  const worker = run();
  sender.url = await worker.httpUrl();
  await delay(700 + Math.random() * 1500);
  await worker.kill();
  sender.url = undefined;
  console.log(`  SIGKILL ${kill}: process ${worker.pid}, with ${readable(sent.trips)} trips acknowledged so far`);
}

const last = run();
sender.url = await last.httpUrl();
isSending = false;
await sending;
await last.stop();
await run("--available-now").succeeded();
console.log(`\n${sender.retries} requests were cut off, and sent again under the same Idempotency-Key.\n`);

const [archive] = await duckdb(`
  SELECT count(*)::INT trips, count(DISTINCT trip_id)::INT distinct_trips, (sum(total_amount) * 100)::DOUBLE cents
  FROM '${folder}/out/trips/**/*.parquet'`);
const [hourly] = sqlite(
  path.join(folder, "out/taxi.db"),
  "SELECT sum(trips) trips, sum(round(revenue * 100)) cents FROM hourly",
);

const rows = { Sent: sent, "Parquet, read by DuckDB": archive, "SQLite, hourly totals": hourly };
console.log(`${"".padEnd(26)}${"Trips".padStart(10)}${"Total amount".padStart(16)}`);
for (const [name, { trips, cents }] of Object.entries(rows)) {
  console.log(`${name.padEnd(26)}${readable(trips).padStart(10)}${(cents / 100).toFixed(2).padStart(16)}`);
}

const agree = Object.values(rows).every(({ trips, cents }) => trips === sent.trips && cents === sent.cents);
const isExact = agree && archive.distinct_trips === sent.trips;
console.log(`\n${isExact ? "Nothing lost, nothing duplicated." : "THE OUTPUTS DIFFER FROM WHAT WAS SENT."}`);
console.log(`The outputs are in ${path.join(folder, "out")}.`);
process.exitCode = isExact ? 0 : 1;
