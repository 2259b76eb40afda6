import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { typeName } from "../../src/columns/types.js";
import { parseDdlSchema } from "../../src/formats/ddl.js";
import { nodesOfKind } from "../../src/plan/tree.js";
import { planQuery } from "../../src/sql/plan-query.js";
import { fuzzRuns } from "../support/fuzz.js";
import { QUERIES, TABLES } from "./queries.js";
import { errorOf } from "./shapes.js";

const views = new Map(
  Object.entries(TABLES).map(([name, { schema }]) => [
    name,
    { kind: "source", source: name, role: "stream", schema: parseDdlSchema(schema) },
  ]),
);
const plan = (text) => planQuery(text, views, { user: "job.sql" });
const namesOf = (text) =>
  plan(text)
    .schema.map(({ name }) => name)
    .join("|");

const HOURS = "SELECT window, count(*) n, zone FROM trips GROUP BY zone, window(time, '1 hour')";

/** In each step, "a" names the step before. */
function chainOf(length, step) {
  const steps = Array.from({ length }, (_, i) => `a${i + 1} AS (${step.replaceAll(/\ba\b/g, `a${i}`)})`);
  return `WITH a0 AS (SELECT id FROM trips), ${steps}, a AS (SELECT * FROM a${length}) SELECT * FROM a`;
}

describe("planQuery", () => {
  it.each(QUERIES)("names the columns of %s", (text, names) => {
    expect(namesOf(text)).toBe(names);
  });

  it.each([
    ["SELECT window(time, '1 day'), count(*) FROM trips GROUP BY 1", "window|count(1)"],
    ["SELECT window_time(window), window FROM trips GROUP BY window(time, '1 day')", "window_time(window)|window"],
    ["SELECT window(time, '1 day').end FROM trips GROUP BY window(time, '1 day') ORDER BY window.start", "end"],
    [`SELECT * FROM (${HOURS})`, "window|n|zone"],
    [`SELECT h.* FROM (SELECT * FROM (${HOURS})) h ORDER BY window`, "window|n|zone"],
    [`SELECT window, sum(n) FROM (${HOURS}) GROUP BY window`, "window|sum(n)"],
    [`SELECT * FROM (${HOURS}) GROUP BY ALL`, "window|n|zone"],
    [`SELECT * FROM (${HOURS}) a JOIN (${HOURS}) b USING (window, zone)`, "window|zone|a.n|b.n"],
    ["SELECT explode(collect_list(id)) FROM trips", "col"],
    ["SELECT id + 1 AS a, a AS b, NULL FROM trips", "a|b|NULL"],
    ["SELECT t.zone, z.zone FROM trips t, zones z", "t.zone|z.zone"],
  ])("names the columns of %s", (text, names) => {
    expect(namesOf(text)).toBe(names);
  });

  it("computes an aggregate once, however it is spelt", () => {
    const node = plan("SELECT sum(fare) a, SUM(t.FARE) + 1 b FROM trips t HAVING sum(Fare) > 0 ORDER BY -sum(fare)");
    expect(nodesOfKind(node, "aggregate")[0].calls).toHaveLength(1);
  });

  it("gives a join the condition of WHERE", () => {
    expect(nodesOfKind(plan("SELECT id FROM trips t, zones z WHERE t.zone = z.zone"), "join")[0].terms).toHaveLength(1);
  });

  it("gives NULL the type of the other side of a union", () => {
    expect(typeName(plan("SELECT NULL FROM zones UNION ALL SELECT time FROM trips").schema[0].type)).toBe("TIMESTAMP");
  });

  it.each([
    ["trips WATERMARK time DELAY OF INTERVAL 2 SECONDS t", "t.time"],
    ["trips AS t WATERMARK t.time DELAY OF INTERVAL '2 seconds'", "t.time"],
    ["(SELECT id FROM trips) WATERMARK CAST(id AS TIMESTAMP) AS at DELAY OF INTERVAL 2 SECONDS", "at"],
  ])("sets a watermark in %s", (from, column) => {
    expect(nodesOfKind(plan(`SELECT * FROM ${from}`), "watermark")).toMatchObject([{ column, delayMs: 2000 }]);
  });

  it.each([
    ["SELECT fair FROM trips", "fair", 'Did you mean "fare"?'],
    ["SELECT fair FROM trips GROUP BY id", "fair", 'Did you mean "fare"?'],
    ["SELECT id FROM trips GROUP BY zon", "zon", 'Did you mean "zone"?'],
    ["SELECT id FROM trips ORDER BY fair", "fair", 'Did you mean "fare"?'],
    ["SELECT id FROM trip", "trip", 'Did you mean "trips"?'],
    ["SELECT uper(kind) FROM trips", "uper(kind)", 'Did you mean "upper"?'],
    ["SELECT zone, summ(fare) FROM trips GROUP BY zone", "summ(fare)", 'Did you mean "sum"?'],
    ["SELCT id FROM trips", "SELCT", 'Did you mean "SELECT"?'],
    ["SELECT id FORM trips", "trips", 'Did you mean "FROM"?'],
    ["SELECT id FROM trips WERE id = 1", "id", 'Did you mean "WHERE"?'],
    ["SELECT id FROM trips t GROPU BY id", "GROPU", 'Did you mean "GROUP"?'],
    ["SELECT id, FROM trips", "FROM", "expected an expression"],
    ["SELECT kind, count(*) FROM trips", "kind", '"kind" is neither grouped nor aggregated'],
    ["SELECT t.fare + 1 FROM trips t GROUP BY fare + 2", "t.fare", '"t.fare" is neither grouped'],
    ["SELECT zone FROM trips GROUP BY zone HAVING fare > 1", "fare", "neither grouped"],
    ["SELECT time FROM trips GROUP BY window(time, '1 hour')", "time", "neither grouped"],
    ["SELECT id FROM trips GROUP BY 2", "2", "no position 2"],
    ["SELECT id FROM trips ORDER BY 0", "0", "no position 0"],
    ["SELECT count(*) FROM trips GROUP BY 1", "count(*)", "cannot stand in GROUP BY"],
    ["SELECT id FROM trips WHERE sum(id) > 1", "sum(id)", "HAVING"],
    ["SELECT max(sum(id)) FROM trips", "sum(id)", "another aggregate"],
    ["SELECT DISTINCT kind FROM trips ORDER BY id", "id", "only by what it selects"],
    ["SELECT zone FROM trips, zones", "zone", "trips.zone or zones.zone"],
    ["SELECT zone FROM (SELECT zone FROM trips), zones", "zone", "several columns"],
    ["SELECT * FROM trips JOIN trips", "JOIN trips", "another name"],
    ["SELECT * FROM trips JOIN zones USING (id)", "JOIN zones USING (id)", 'no column "id"'],
    ["SELECT * FROM trips LEFT JOIN zones", "", "ON or USING"],
    ["SELECT * FROM trips UNION ALL SELECT * FROM zones", "UNION", "5 and 2 columns"],
    ["SELECT * FROM zones z(a)", "z(a)", "has 2 columns, not 1"],
    ["WITH a AS (SELECT * FROM a) SELECT * FROM a", "a", 'no view "a"'],
    [
      "SELECT * FROM trips WATERMARK id DELAY OF INTERVAL 1 HOUR",
      "WATERMARK id DELAY OF INTERVAL 1 HOUR",
      "not TIMESTAMP",
    ],
    ["SELECT * FROM trips WATERMARK time DELAY OF INTERVAL 1 MONTH", "INTERVAL 1 MONTH", "delay"],
    ["SELECT * FROM trips LIMIT -1", "-1", "whole number"],
    ["SELECT * FROM trips EXCEPT SELECT * FROM trips", "EXCEPT", "EXCEPT is not supported"],
    ["SELECT id FROM trips GROUP BY ROLLUP(id)", "ROLLUP", "not supported"],
    ["SELECT * FROM trips NATURAL JOIN zones", "NATURAL", "not supported"],
    ["SELECT 1", "SELECT 1", "without FROM is not supported"],
    ["INSERT INTO a SELECT 1", "INSERT", "not supported"],
  ])("refuses %s", (text, marked, message) => {
    const error = errorOf(() => plan(text));
    expect(error).toMatchObject({ code: "INVALID_JOB", message: expect.stringContaining(message) });
    expect(error.message.match(/>>>.*?<<</g)).toEqual([`>>>${marked}<<<`]);
  });

  it.each([
    ["subqueries", "SELECT * FROM (".repeat(2000)],
    ["joins", `SELECT * FROM trips${" JOIN zones".repeat(2000)}`],
    ["mixed unions", "SELECT * FROM trips UNION SELECT * FROM trips UNION ALL ".repeat(200)],
    ["WITH steps that use the last one twice", chainOf(60, "SELECT * FROM a UNION ALL SELECT * FROM a")],
    ["WITH steps", `${chainOf(1100, "SELECT id + 1 AS id FROM a")} UNION ALL SELECT * FROM a`],
    [
      "aliases",
      `SELECT id AS a0${Array.from({ length: 40 }, (_, i) => `, a${i} + a${i} AS a${i + 1}`).join("")} FROM trips`,
    ],
  ])("limits a run of %s", (_, text) => {
    expect(errorOf(() => plan(text)).message).toMatch(/more than \d+/);
  });

  it("gives a plan or a located error for any mutation of a query", () => {
    const queries = QUERIES.map(([text]) => text.match(/\w+|'[^']*'|\S/g));
    const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(fc.constantFrom(...new Set(queries.flat())), { maxLength: 1 }));
    fc.assert(
      fc.property(fc.constantFrom(...queries), fc.array(edit, { minLength: 1, maxLength: 2 }), (query, edits) => {
        const tokens = [...query];
        for (const [index, removed, added] of edits) tokens.splice(index % (tokens.length + 1), removed, ...added);
        const error = errorOf(() => plan(tokens.join(" ")));
        if (error && !(error.code === "INVALID_JOB" && error.message.includes(">>>"))) throw error;
      }),
      fuzzRuns(800),
    );
  });
});
