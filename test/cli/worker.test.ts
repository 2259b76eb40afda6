import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { duckdb } from "../support/duckdb.js";
import { eventually } from "../support/engine.js";
import { scratchFolder } from "../support/scratch.js";
import { sqlite } from "../support/sqlite.js";
import { deadLettersOf, onceward } from "../support/worker-process.js";

const IMPORTS = 'import { count, defineJob, sinks, sources, window } from "onceward";\n';

/** A folder with a job file whose definition is the given code. */
function project(definition, file = "job.ts") {
  const cwd = scratchFolder();
  writeFileSync(path.join(cwd, file), `${IMPORTS}export default defineJob("test", (job) => {\n${definition}\n});`);
  function run(...flags) {
    const worker = onceward(["run", file, ...flags], { cwd });
    onTestFinished(worker.dispose);
    return worker;
  }
  return { cwd, run };
}

const EVENTS = 'job.readStream("events", sources.http({ port: 0 })).parseJson("id INT, at TIMESTAMP")';
const post = (url, body) => fetch(url, { method: "POST", body });

test("a worker serves health and metrics, keeps dead letters, and stops cleanly on SIGTERM", async () => {
  const { cwd, run } =
    project(`${EVENTS}.withWatermark("at", "0s").groupBy(window("at", "1 hour")).agg({ rows: count() })
    .writeStream("hourly", sinks.sqlite({ path: "out.db", table: "hourly" }), { outputMode: "update" });`);
  const first = run();
  await first.running().then(first.kill);

  const worker = run("--port", "0");
  const monitor = `http://127.0.0.1:${(await worker.logged((line) => line.metricsPort)).metricsPort}`;
  await worker.running();
  const statuses = await Promise.all(["healthz", "readyz", "other"].map((route) => fetch(`${monitor}/${route}`)));
  expect(statuses.map((response) => response.status)).toEqual([200, 200, 404]);

  await post(await worker.httpUrl(), '{"at":"1970-01-01 00:00:10"}\n{"at":"1970-01-01 00:01:40"}\nnot json');
  await eventually(async () => {
    const metrics = await (await fetch(`${monitor}/metrics`)).text();
    for (const line of [
      'onceward_records_received_total{source="events"} 3',
      'onceward_records_in_total{query="hourly"} 3',
      'onceward_records_out_total{query="hourly"} 1',
      'onceward_dead_letters_total{query="hourly",cause="decode"} 1',
      'onceward_wal_sync_seconds_count{source="events"} 1',
      'onceward_source_lag_records{source="events",partition=""} 0',
      'onceward_batch_seconds_count{query="hourly"} 2',
      'onceward_watermark_seconds{query="hourly"} 100',
      'onceward_state_keys{query="hourly"} 2',
      'onceward_recoveries_total{cause="restart"} 1',
    ]) {
      expect(metrics).toContain(`${line}\n`);
    }
    expect(metrics).toMatch(/^onceward_wal_bytes{source="events"} [1-9]/m);
    expect(metrics).toMatch(/^onceward_state_bytes{query="hourly"} [1-9]/m);
    expect(metrics).toMatch(/^onceward_checkpoint_age_seconds \d/m);
  });

  const { logs } = await worker.stop();
  expect(logs.every((line) => line.time && line.level)).toBe(true);
  expect(logs.at(-2)).toMatchObject({ query: "hourly", recordsIn: 3, rowsOut: 1, deadLetters: 1 });
  expect(await deadLettersOf("job.ts", { cwd })).toMatchObject([
    { query: "hourly", cause: "decode", value: "not json" },
  ]);
});

test("while the database is locked the WAL fills, HTTP answers 503, and afterwards each accepted row is there", async () => {
  const { cwd, run } = project(`${EVENTS}.writeStream("rows", sinks.sqlite({ path: "out.db", table: "rows" }));`);
  const worker = run("--max-wal-size", "64KB");
  const url = await worker.httpUrl();
  const blocker = new Database(path.join(cwd, "out.db"));
  blocker.exec("BEGIN IMMEDIATE");

  const send = (id) => post(url, JSON.stringify({ id, padding: "x".repeat(8000) }));
  let accepted = 0;
  let response;
  while ((response = await send(accepted)).status === 200 && accepted < 100) accepted++;
  expect([response.status, response.headers.has("retry-after")]).toEqual([503, true]);

  blocker.close();
  await eventually(async () => expect((await send(accepted)).status).toBe(200));
  const ids = () => sqlite(path.join(cwd, "out.db"), "SELECT id FROM rows").map((row) => row.id);
  await eventually(() => expect(ids()).toEqual([...Array(accepted + 1).keys()]));
});

test("a worker thread that dies is replaced and its task runs again, but not for ever", async () => {
  const { cwd, run } = project(
    `const files = sources.files({ path: "in", format: "text" });
    const reader = { url: new URL("reader.mjs", import.meta.url).href, name: "dying", options: files.reader };
    job.readStream("lines", { ...files, reader }).writeStream("lines", sinks.files({ path: "out", format: "json" }));`,
    "job.mjs",
  );
  writeFileSync(
    path.join(cwd, "reader.mjs"),
    `import { readdirSync, rmSync } from "node:fs";
    export async function dying(real, disk) {
      const [death] = readdirSync("deaths");
      if (death) rmSync("deaths/" + death), process.exit(1);
      return (await import(real.url))[real.name](real.options, disk);
    }`,
  );
  for (const folder of ["in", "deaths"]) mkdirSync(path.join(cwd, folder));
  for (let death = 0; death < 5; death++) writeFileSync(path.join(cwd, `deaths/${death}`), "");
  writeFileSync(path.join(cwd, "in/lines.txt"), "one\ntwo\n");

  expect((await run("--available-now").exited).logs.at(-1).code).toBe("WORKER_FAILED");
  const { logs } = await run("--available-now").succeeded();
  expect(logs.filter((line) => line.message.includes("worker thread died"))).toHaveLength(2);
  expect(await duckdb(`FROM '${cwd}/out/*.json'`)).toEqual([{ value: "one" }, { value: "two" }]);
});

test("an emptied output folder is named at start, with the flag that accepts it", async () => {
  const { cwd, run } = project(
    'job.readStream("lines", sources.files({ path: "in.txt", format: "text" }))' +
      '.writeStream("lines", sinks.files({ path: "out", format: "csv" }));',
  );
  writeFileSync(path.join(cwd, "in.txt"), "one\n");
  await run("--available-now").succeeded();
  for (const name of readdirSync(path.join(cwd, "out"))) if (name.endsWith(".csv")) rmSync(path.join(cwd, "out", name));

  expect((await run("--available-now").exited).logs.at(-1).code).toBe("OUTPUT_MISSING");
  await run("--available-now", "--accept", "missing-output").succeeded();
  await run("--available-now").succeeded();
});

test.each([
  ["a misspelt column", `${EVENTS}.select("idd");`, [], /^job.ts:3: .*Did you mean "id"\?$/],
  ["a syntax error", "const = 1;", [], /job.ts.* could not be loaded: .*Fix the job's code\.$/],
  ["a name that is not defined", "nothing();", [], /^job.ts:3 could not be loaded: nothing is not defined/],
  ["a size that is none", `${EVENTS}.writeStream("all", sinks.console());`, ["--max-wal-size", "big"], /"512 MB"/],
  [
    "a checkpoint under a file",
    `${EVENTS}.writeStream("all", sinks.console());`,
    ["--checkpoint", "job.ts/x"],
    /job.ts\/x/,
  ],
])("%s gives one message and no stack trace", async (_, definition, flags, message) => {
  const { code, logs } = await project(definition).run(...flags).exited;
  expect({ code, logs }).toMatchObject({
    code: 1,
    logs: [{ level: "error", message: expect.stringMatching(message) }],
  });
  expect(logs[0].message).not.toMatch(/\n\s+at /);
});

test("help lists the commands, and a missing job file or checkpoint is named", async () => {
  const cwd = scratchFolder();
  expect((await onceward(["--help"]).succeeded()).stdout).toMatch(/run \[options\] <job>[^]*dead-letters/);
  expect((await onceward(["run", "absent.ts"], { cwd }).exited).logs).toMatchObject([
    { message: expect.stringContaining("no job file") },
  ]);
  const { logs } = await onceward(["dead-letters", "job.ts", "--checkpoint", "absent"], { cwd }).exited;
  expect(logs[0].message).toContain("There is no checkpoint");
});
