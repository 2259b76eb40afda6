import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { defineJob } from "../../src/index.js";
import { testJob, testSink, testSource } from "../../src/testing/index.js";
import { duckdb } from "../support/duckdb.js";
import { QUERIES, TABLES } from "./queries.js";

const sqlValue = (value) => (typeof value === "string" ? `'${value}'` : String(value));
const duckdbType = (schema) => schema.replaceAll("STRING", "VARCHAR");
const SETUP = Object.entries(TABLES).map(([name, { schema, rows }]) => {
  const values = rows.map((row) => `(${row.map(sqlValue).join(", ")})`).join(", ");
  return `CREATE TABLE ${name} (${duckdbType(schema)}); INSERT INTO ${name} VALUES ${values};`;
});

function rowsOf(table) {
  const columns = TABLES[table].schema.split(", ").map((column) => column.split(" "));
  const cell = (value, type) => (type === "TIMESTAMP" ? new Date(`${value}Z`) : value);
  return TABLES[table].rows.map((row) =>
    Object.fromEntries(columns.map(([name, type], i) => [name, cell(row[i], type)])),
  );
}

/** Both engines' values as the same text. */
function textOf(value) {
  const text = value instanceof Date ? value.toISOString().slice(0, 19).replace("T", " ") : String(value);
  return text.replace(/ 00:00:00$/, "");
}

describe("batch queries", () => {
  const results = new Map();
  let expected;

  beforeAll(async () => {
    const job = defineJob("queries", (job) => {
      for (const [name, { schema }] of Object.entries(TABLES)) job.read(name, testSource(schema)).asView(name);
      QUERIES.forEach(([text], index) => job.sql(text).write(`q${index}`, testSink()));
    });
    const kit = await testJob(job, { tables: { trips: rowsOf("trips"), zones: rowsOf("zones") } });
    QUERIES.forEach(([text], index) => results.set(text, kit.take(`q${index}`)));
    await kit.close();

    const answers = QUERIES.map(([text, , other = text], index) => {
      return `(SELECT list(cells) FROM (SELECT [*COLUMNS(*)] AS cells FROM (SELECT COLUMNS(*)::VARCHAR FROM (${other.replace(/;$/, "")})))) AS q${index}`;
    });
    const nulls = "SET default_null_order = 'nulls_first_on_asc_last_on_desc';";
    [expected] = await duckdb(`${nulls} ${SETUP.join(" ")} SELECT ${answers.join(", ")}`);
  });

  it.each(QUERIES.map(([text], index) => [text, index]))("agree with DuckDB on %s", (text, index) => {
    const lines = (rows) => {
      const joined = rows.map((row) => Object.values(row).map(textOf).join("|"));
      return text.includes("ORDER BY") ? joined : joined.sort();
    };
    expect(lines(results.get(text))).toEqual(lines(expected[`q${index}`] ?? []));
  });
});

describe("streaming queries", () => {
  const WATERMARKED = "trips WATERMARK time DELAY OF INTERVAL 0 SECONDS";

  async function appended(text) {
    const job = defineJob("stream", (job) => {
      job.readStream("trips", testSource(TABLES.trips.schema)).asView("trips");
      if (text.includes("zones")) job.read("zones", testSource(TABLES.zones.schema)).asView("zones");
      job.sql(text).writeStream("out", testSink(), { outputMode: "append" });
    });
    const kit = await testJob(job, { time: new Date("2024-02-01"), tables: { zones: rowsOf("zones") } });
    onTestFinished(() => kit.close());
    await kit.feed({ trips: rowsOf("trips") });
    return kit
      .take("out")
      .map((row) => Object.values(row).map(textOf).join("|"))
      .sort();
  }

  it("appends the windows that the watermark has closed, after a join", async () => {
    const text = `SELECT window.end, name, sum(fare) FROM ${WATERMARKED} JOIN zones USING (zone)
      GROUP BY window(time, '1 day'), name HAVING count(*) > 1`;
    expect(await appended(text)).toEqual(["2024-01-02|North End|35", "2024-01-02|South|7"]);
  });

  it.each(["window", "window_time(window)"])("feeds one window to another through %s", async (time) => {
    const text = `WITH hours AS (SELECT window, zone, count(*) n FROM ${WATERMARKED} GROUP BY zone, window(time, '1 hour'))
      SELECT window.start, max(n) FROM hours GROUP BY window(${time}, '1 day')`;
    expect(await appended(text)).toEqual(["2024-01-01|2"]);
  });
});
