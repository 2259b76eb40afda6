import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { checkParquet, checkSqlite, ROWS_OF } from "../../bench/check/outputs.js";
import { messyTrips, trips } from "../../bench/input/backlogs.js";
import { chooseTrials } from "../../bench/options.js";
import { writeReport } from "../../bench/report/report.js";
import { loadResults } from "../../bench/report/results.js";
import { judgeTargets } from "../../bench/report/targets.js";
import { steadyRate } from "../../bench/statistics.js";
import { duckdb } from "../support/duckdb.js";
import { scratchFolder } from "../support/scratch.js";
import { TRIP_FIELDS } from "../support/synthetic-trips.js";
import { ROOT, startProcess } from "../support/worker-process.js";

test("the quick benchmark finds the right output in every workload", { timeout: 600_000 }, async () => {
  const command = [process.execPath, "node_modules/.bin/jiti", "bench/main.ts", "--quick"];
  const { stdout } = await startProcess(command, { cwd: ROOT }).succeeded();
  const lineOf = ({ workload, entry }) => `${workload}, ${entry}, run 1: the output is right`;
  expect(stdout.trim().split("\n")).toEqual(chooseTrials({ quick: true, runs: 1 }).map(lineOf));
});

describe("the check of an output", () => {
  /** Has DuckDB do the job, with `query` over the generated trips, and checks what it wrote. */
  async function checkJob(job, backlog, query) {
    const [folder, batches, texts] = [scratchFolder(), backlog.batches(), []];
    let step;
    while (!(step = batches.next()).done) texts.push(...step.value);
    writeFileSync(path.join(folder, "trips.json"), texts.join("\n"));
    mkdirSync(path.join(folder, "out"));
    const columns = TRIP_FIELDS.map((name) => `${name}: 'TEXT'`);
    await duckdb(`
      CREATE TABLE trips AS FROM read_json('${folder}/trips.json', columns = {${columns}});
      CREATE TABLE hourly AS
        SELECT date_trunc('hour', lpep_pickup_datetime::TIMESTAMP) window_start, vendorid::INT vendorid,
          count(*) trips, sum(total_amount::DOUBLE) revenue
        FROM trips GROUP BY ALL;
      COPY (${query}) TO '${folder}/out/part-0.parquet'`);
    await checkParquet(folder, ROWS_OF[job], step.value[job]);
  }

  test("passes the right rows in any order", async () => {
    await expect(checkJob("archive", messyTrips(400), "FROM trips ORDER BY fare_amount")).resolves.toBeUndefined();
    await expect(checkJob("window", trips(400), "FROM hourly")).resolves.toBeUndefined();
  });

  test.each([
    ["archive", "a lost row", "FROM trips WHERE trip_id != '7'"],
    ["archive", "a repeated row", "FROM trips UNION ALL FROM trips WHERE trip_id = '7'"],
    [
      "archive",
      "a row in place of another",
      "FROM trips WHERE trip_id != '7' UNION ALL FROM trips WHERE trip_id = '8'",
    ],
    ["archive", "one changed value", "SELECT * REPLACE (if(trip_id = '7', 'x', extra) AS extra) FROM trips"],
    ["archive", "empty strings for nulls", "SELECT coalesce(COLUMNS(*), '') FROM trips"],
    ["archive", "an escape that was kept", "SELECT replace(COLUMNS(*), chr(10), '\\n') FROM trips"],
    ["window", "a sum that is a cent out", "SELECT * REPLACE (revenue + 0.01 AS revenue) FROM hourly"],
    ["window", "a window that stayed open", "FROM hourly WHERE window_start != '2016-01-01'"],
  ])("fails the %s job for %s", async (job, _, query) => {
    await expect(checkJob(job, messyTrips(400), query)).rejects.toThrow("The output is wrong");
  });

  test("fails a table that has the right number of wrong rows", () => {
    const folder = scratchFolder();
    new Database(path.join(folder, "out.db")).exec("CREATE TABLE output AS SELECT 1 AS trips").close();
    expect(() => checkSqlite(folder, "SELECT * FROM output", { rows: 1, checksum: 0 })).toThrow("The output is wrong");
  });
});

test("the steady rate leaves out the first quarter, and batches after the last record", () => {
  const samples = [100, 240, 600, 1000, 1000].map((records, index) => ({ records, timeMs: 9000 + index * 500 }));
  expect(steadyRate(samples, 1000)).toBe(760);
  expect(steadyRate(samples.slice(3), 1000)).toBeUndefined();
});

test("input that was fetched ahead does not flatter the steady rate", () => {
  const withBacklogs = (backlogs) =>
    [250, 500, 750, 1000].map((records, index) => {
      return { records, timeMs: [2000, 3000, 3500, 4000][index], backlogRecords: backlogs[index] };
    });
  expect(steadyRate(withBacklogs([0, 0, 0, 0]), 1000, 0)).toBeCloseTo(333.3, 0);
  expect(steadyRate(withBacklogs([400, 400, 250, 0]), 1000, 0)).toBe(250);
  expect(steadyRate(withBacklogs([750, 500, 250, 0]), 1000, -1000)).toBe(200);
});

describe("saved results", () => {
  const runs = (entry, rates) =>
    rates.map((recordsPerSecond, index) => ({ workload: "join", entry, run: index + 1, recordsPerSecond, peakMb: 9 }));

  function saved(trials, scale = 1) {
    const file = path.join(scratchFolder(), "results.json");
    writeFileSync(file, JSON.stringify({ conditions: { machine: "a machine", versions: "some", scale }, trials }));
    return file;
  }
  const verdicts = (files) => judgeTargets(loadResults(files)).filter(({ holds }) => holds !== undefined);

  test("merge entry by entry, and are judged by their medians", () => {
    const files = [saved([...runs("onceward", [1, 1, 1]), ...runs("flink", [50, 900, 100])])];
    files.push(saved(runs("onceward", [140, 160])));
    expect(verdicts(files)).toMatchObject([
      { subject: "Rate over Flink's", value: 1.5, holds: true },
      { subject: "Peak memory over Flink's", value: 1, holds: false },
    ]);

    const folder = scratchFolder();
    writeReport(loadResults(files), folder);
    expect(readFileSync(path.join(folder, "report.md"), "utf8")).toContain("100 (50 to 900)");
    expect(readFileSync(path.join(folder, "performance.svg"), "utf8")).toContain(">150</text>");
  });

  test("give no verdict on an entry that failed once", () => {
    const failed = { workload: "join", entry: "onceward", run: 2, failure: "The output is wrong" };
    expect(verdicts([saved([...runs("onceward", [200]), failed, ...runs("flink", [100])])])).toEqual([]);
  });

  test("of different sizes do not merge", () => {
    expect(() => loadResults([saved([]), saved([], 0.1)])).toThrow("other conditions");
  });
});
