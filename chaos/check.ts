import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { duckdb } from "../test/support/duckdb.js";
import { sqlite } from "../test/support/sqlite.js";

/** Judges one input's outputs against its ledger, with DuckDB. Returns some counts, and what is wrong. */
export async function check(folder, ledger, allDeadLetters) {
  const { input } = ledger;
  const problems = [];
  const expectNone = (what, amount) => Number(amount) !== 0 && problems.push(`${input}: ${amount} ${what}`);
  const lettersOf = (query, cause) =>
    allDeadLetters.filter((letter) => letter.query === `${input}-${query}` && letter.cause === cause);
  const table = (sql) => sqlite(path.join(folder, "out/chaos.db"), sql);

  // What must count: every acknowledged record, and those of unknown fate that the archive shows were taken.
  const query = (sql) =>
    duckdb(`WITH
      ledger AS (FROM read_csv('${ledger.file}', types = { total_amount: 'DECIMAL(10, 2)' })),
      archive AS (FROM '${folder}/out/${input}/archive/**/*.parquet'),
      windows AS (FROM '${folder}/out/${input}/windows/**/*.parquet'),
      counted AS (FROM ledger WHERE fate = 'acknowledged' OR fate = 'unknown' AND trip_id IN (SELECT trip_id FROM archive))
      ${sql}`);

  const [counts] = await query(`SELECT
    (SELECT count(*) FROM ledger WHERE fate = 'acknowledged')::INT acknowledged,
    (SELECT count(*) FROM ledger WHERE fate = 'unknown')::INT "unknown",
    (SELECT count(*) FROM ledger WHERE fate = 'refused')::INT refused,
    (SELECT count(*) FROM archive)::INT archived,
    (SELECT count(*) FROM counted ANTI JOIN archive USING (trip_id, total_amount))::INT lost,
    (SELECT count(*) - count(DISTINCT trip_id) FROM archive)::INT duplicated,
    (SELECT count(*) FROM archive ANTI JOIN counted USING (trip_id))::INT unwanted`);
  expectNone("records lost from the archive", counts.lost);
  expectNone("records duplicated in the archive", counts.duplicated);
  expectNone("refused records in the archive", counts.unwanted);

  const expectedTotals = await query(
    "SELECT total_amount, count(*)::INT trips, sum(trip_id)::DOUBLE ids FROM counted GROUP BY 1 ORDER BY total_amount::TEXT",
  );
  const totals = table(`SELECT total_amount, trips, ids FROM ${input}_totals ORDER BY 1`);
  if (!isDeepStrictEqual(totals, expectedTotals)) problems.push(`${input}: the running aggregate is wrong`);

  const countedRecords = expectedTotals.reduce((sum, row) => sum + row.trips, 0);
  const [random] = table(`SELECT sum(trips) trips FROM ${input}_random`);
  expectNone("records too many behind the function that is not deterministic", random.trips - countedRecords);

  const lateIds = lettersOf("windows", "late").map((letter) => JSON.parse(letter.value).trip_id);
  expectNone("late records kept twice", lateIds.length - new Set(lateIds).size);
  const [windows] = await query(`, expected AS (
      SELECT time_bucket(INTERVAL 10 MINUTES, picked_up) window_start, count(*) trips FROM counted
      WHERE trip_id NOT IN (${[0, ...lateIds]}) GROUP BY 1
      HAVING window_start <= (SELECT max(window_start) FROM windows)),
    written AS (SELECT window_start::TIMESTAMP, trips FROM windows)
    SELECT (SELECT count(*) FROM windows)::INT closed,
      (SELECT count(*) FROM ((FROM expected EXCEPT ALL FROM written) UNION ALL (FROM written EXCEPT ALL FROM expected))) wrong`);
  expectNone("windows missing, repeated or miscounted", windows.wrong);

  const [numbered] = await query(`, numbered AS (FROM '${folder}/out/${input}/numbered/**/*.parquet'),
    sampled AS (SELECT trip_id FROM counted WHERE trip_id % 10 = 0), ids AS (SELECT trip_id FROM numbered)
    SELECT (SELECT count(*) FROM ((FROM sampled EXCEPT ALL FROM ids) UNION ALL (FROM ids EXCEPT ALL FROM sampled))) ids,
      (SELECT count(*) FROM (FROM numbered QUALIFY number != row_number() OVER (PARTITION BY vendorid ORDER BY number))) numbers`);
  expectNone("records lost or repeated by deduplication and the join", numbered.ids);
  expectNone("records numbered out of turn by custom state", numbered.numbers);

  const keptLines = lettersOf("archive", "decode").map((letter) => letter.value);
  const timesKept = (line) => keptLines.filter((kept) => kept === line).length;
  const allowed = { acknowledged: [1], unknown: [0, 1], refused: [0] };
  const misfiled = [...ledger.badLines].filter(([line, fate]) => !allowed[fate].includes(timesKept(line)));
  expectNone("bad lines not kept exactly once", misfiled.length);

  return { counts: { ...counts, windows: windows.closed, late: lateIds.length, badLines: keptLines.length }, problems };
}
