import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { avg, col, count, defineJob, max, min, sum, t } from "../../src/index.js";
import { duckdb } from "../support/duckdb.js";
import { testEngine } from "../support/engine.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";

/** Runs batches of records through a query, and returns its sink and dead letters. */
async function run(schema, query, batches, writeOptions, startOptions) {
  const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
  const job = defineJob("test", (builder) => {
    query(builder.readStream("input", source).parseJson(schema)).writeStream("output", sink, writeOptions);
  });
  await engine.run(job, source, batches, startOptions);
  return { rows: sink.rows, commits: sink.commits.map((commit) => commit.rows), letters: await engine.deadLetters() };
}

describe("row by row", () => {
  test("select, filter and withColumn", async () => {
    const records = [{ id: 1, fare: "12.5" }, { id: 2, fare: 1 }, { id: 3 }];
    const { rows } = await run(
      "id INT, fare DOUBLE",
      (stream) =>
        stream.filter(col("fare").gt(2)).withColumn("FARE", col("fare").times(2)).select("fare", col("id").as("n")),
      [records],
    );
    expect(rows).toEqual([{ FARE: 25, n: 1 }]);
  });

  test("a column that the query does not use is not decoded", async () => {
    const { rows, letters } = await run("id INT, fare DOUBLE", (stream) => stream.select("id"), [
      [{ id: 1, fare: "x" }],
    ]);
    expect({ rows, letters }).toEqual({ rows: [{ id: 1 }], letters: [] });
  });

  test("values of every type pass through a function unchanged", async () => {
    const schema = `s STRING, b BINARY, o BOOLEAN, i INT, l BIGINT, d DOUBLE, m DECIMAL(30,2), day DATE, at TIMESTAMP,
      nested STRUCT<tags: ARRAY<STRING>, counts: MAP<STRING, INT>>`;
    const full = `{"s":"é","b":"AP8=","o":false,"i":-1,"l":9223372036854775807,"d":0.1,"m":-1234567890123456789012.05,
      "day":"1969-12-31","at":"1969-12-31 23:59:59.999999","nested":{"tags":["a",null],"counts":{"k":1}}}`;
    const { rows } = await run(
      schema,
      (stream) => stream.map((row) => ({ ...row })).withColumn("text", col("at").cast("string")),
      [[full.replace("\n", ""), "{}"]],
    );
    expect(rows[0]).toEqual({
      s: "é",
      b: Buffer.from([0, 255]),
      o: false,
      i: -1,
      l: 9223372036854775807n,
      d: 0.1,
      m: "-1234567890123456789012.05",
      day: "1969-12-31",
      at: new Date(-1),
      nested: { tags: ["a", null], counts: new Map([["k", 1]]) },
      text: "1969-12-31 23:59:59.999999",
    });
    expect(new Set(Object.values(rows[1]))).toEqual(new Set([null]));
  });

  test("flatMap and a filter function", async () => {
    const split = (row) => row.line.split(" ").map((word) => ({ word }));
    const { rows } = await run(
      "line STRING",
      (stream) => stream.flatMap(split, t.struct({ word: t.string })).filter((row) => row.word !== "b"),
      [[{ line: "a b c" }, { line: "b" }, { line: "d" }]],
    );
    expect(rows.map((row) => row.word)).toEqual(["a", "c", "d"]);
  });
});

describe("dead letters", () => {
  test("each cause keeps the record's own bytes, whatever was dropped before it", async () => {
    const twice = (row) => {
      if (row.id === 4) throw new Error("no fours");
      return [row, row.id === 5 ? { id: "five" } : row];
    };
    const records = ["{oops", { id: 1, by: 1 }, { id: 2, by: 0 }, { id: 3, by: 1 }, { id: 4, by: 1 }, { id: 5, by: 1 }];
    const { rows, letters } = await run(
      "id INT, by INT",
      (stream) => stream.filter(col("id").div(col("by")).gt(1)).flatMap(twice),
      [records],
    );
    expect(rows.map((row) => row.id)).toEqual([3, 3]);
    expect(letters.map(({ cause, value }) => [cause, value])).toEqual([
      ["decode", "{oops"],
      ["expression", '{"id":2,"by":0}'],
      ["function", '{"id":4,"by":1}'],
      ["function", '{"id":5,"by":1}'],
    ]);
    expect(letters[2]).toMatchObject({
      query: "output",
      source: "input",
      batch: 1,
      reason: "flatMap failed: no fours",
    });
    expect(letters[3].reason).toBe(`flatMap failed: "id" is INT, and cannot hold 'five'`);
  });

  test.each([
    ["an undeclared column", (row) => ({ ...row, extra: 1 }), /"extra" is not a column/],
    ["a promise", (row) => Promise.resolve(row), /synchronous/],
    ["nothing", () => undefined, /must be an object/],
  ])("a map that returns %s is not passed over", async (_, transform, reason) => {
    const { rows, letters } = await run("id INT", (stream) => stream.map(transform), [[{ id: 1 }]]);
    expect(rows).toEqual([]);
    expect(letters[0].reason).toMatch(reason);
  });

  test('onError: "fail" stops before anything is written, and the record is still there for a mended job', async () => {
    const [engine, source, sink] = [testEngine(), memorySource(), memorySink()];
    const jobWith = (schema) =>
      defineJob("test", (job) => {
        job.readStream("input", source).parseJson(schema).writeStream("output", sink, { onError: "fail" });
      });
    const failing = engine.run(jobWith("id INT"), source, [[{ id: 1 }, { id: "two" }]]);
    await expect(failing).rejects.toMatchObject({ code: "BAD_RECORD", message: expect.stringContaining("two") });
    expect(sink.rows).toEqual([]);

    await engine.catchUp(jobWith("id STRING"));
    expect(sink.rows).toEqual([{ id: "1" }, { id: "two" }]);
  });
});

describe("aggregates", () => {
  const counted = (stream) => stream.groupBy("key").agg({ rows: count() });
  const byKey = (rows) => Object.fromEntries(rows.map((row) => [row.key, Number(row.rows)]));
  const batches = [
    [{ key: "a" }, { key: "b" }, { key: "a" }],
    [{ key: "b" }, {}],
  ];

  test("update mode writes the groups that changed", async () => {
    const { commits } = await run("key STRING", counted, batches, { outputMode: "update" });
    expect(commits.map(byKey)).toEqual([
      { a: 2, b: 1 },
      { b: 2, null: 1 },
    ]);
  });

  test("complete mode writes every group, even when a filter leaves none", async () => {
    const { commits } = await run("key STRING", counted, batches, { outputMode: "complete" });
    expect(commits.map(byKey)).toEqual([
      { a: 2, b: 1 },
      { a: 2, b: 2, null: 1 },
    ]);

    const singles = (stream) => counted(stream).filter(col("rows").eq(1));
    const emptied = await run("key STRING", singles, [[{ key: "a" }], [{ key: "a" }]], { outputMode: "complete" });
    expect(emptied.commits.map(byKey)).toEqual([{ a: 1 }, {}]);
  });

  test("a sum that outgrows its type is a dead letter until it fits again", async () => {
    const big = '{"n":9223372036854775807}';
    const total = (stream) => stream.groupBy().agg({ total: sum("n") });
    const { rows, letters } = await run("n BIGINT", total, [[big, { n: 5 }], [{ n: -6 }]], { outputMode: "update" });
    expect(rows).toEqual([{ total: 9223372036854775806n }]);
    expect(letters).toMatchObject([{ reason: '"total": the result is too large for BIGINT' }]);
  });

  test("minus zero is zero, and NaN is one key and the greatest value", async () => {
    const query = (stream) => stream.groupBy("key").agg({ rows: count(), most: max("x"), least: min("x") });
    const records = ['{"key":-0.0,"x":"NaN"}', { key: 0, x: 1 }, { key: "NaN", x: 2 }, { key: "NaN" }];
    const { rows } = await run("key DOUBLE, x DOUBLE", query, [records], { outputMode: "update" });
    expect(rows).toHaveLength(2);
    expect(rows).toContainEqual({ key: 0, rows: 2n, most: NaN, least: 1 });
    expect(rows).toContainEqual({ key: NaN, rows: 2n, most: 2, least: 2 });
  });

  const record = fc.record({
    text: fc.constantFrom(null, "", "a", "é", "ab"),
    flag: fc.constantFrom(null, true, false),
    whole: fc.option(fc.integer()),
    money: fc.option(fc.integer({ min: -99999, max: 99999 }).map((cents) => cents / 100)),
  });

  test.each([
    ["in memory", {}],
    ["spilling after every task", { stateCacheSize: 1, overrides: { taskBytes: 1 } }],
  ])("results agree with DuckDB across batches, %s", async (_, startOptions) => {
    const [batches] = fc.sample(fc.array(fc.array(record, { minLength: 9 }), { minLength: 12 }), {
      seed: 7,
      numRuns: 1,
    });
    const calls = { n: count(), some: count("whole"), total: sum("whole"), low: min("money"), cash: sum("money") };
    const { rows } = await run(
      "text STRING, flag BOOLEAN, whole INT, money DECIMAL(5,2)",
      (stream) =>
        stream.groupBy("text", "flag").agg({ ...calls, last: max("text"), mean: avg("whole"), per: avg("money") }),
      batches,
      { outputMode: "update" },
      startOptions,
    );

    const literal = (value) => (typeof value === "string" ? `'${value}'` : String(value));
    const values = batches.flat().map((row) => `(${[row.text, row.flag, row.whole, row.money].map(literal)})`);
    const expected = await duckdb(`
      SELECT text, flag, count(*) n, count(whole) "some", sum(whole) total, min(money::DECIMAL(5,2)) low,
        sum(money::DECIMAL(5,2)) cash, max(text) "last", avg(whole) mean, avg(money) per
      FROM (VALUES ${values}) input(text, flag, whole, money) GROUP BY ALL`);
    const latest = new Map(rows.map((row) => [`${row.text}/${row.flag}`, row]));
    expect(latest.size).toBe(expected.length);
    for (const { mean, per, ...exact } of expected) {
      const row = latest.get(`${exact.text}/${exact.flag}`);
      expect({ ...row, n: String(row.n), some: String(row.some), total: String(row.total) }).toMatchObject(exact);
      expect(row.mean).toBeCloseTo(mean, 4);
      expect(Number(row.per)).toBeCloseTo(per, 5);
    }
  });
});
