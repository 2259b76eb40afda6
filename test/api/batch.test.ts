import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { describe, expect, test, vi } from "vitest";
import { col, count, defineJob, explode, sinks, sources, split, t } from "../../src/index.js";
import { duckdb } from "../support/duckdb.js";
import { recordingLogger, scratchFolder } from "../support/scratch.js";
import { sqlite } from "../support/sqlite.js";

function csv(text, schema) {
  const file = path.join(scratchFolder(), "input.csv");
  writeFileSync(file, text);
  return sources.files({ path: file, format: "csv", schema, settleTime: 0 });
}

function collected(query) {
  let rows;
  defineJob("test", (job) => void (rows = query(job).collect()));
  return rows;
}

test("collect gives a batch's rows: exploded, counted, sorted and limited", async () => {
  const rows = await collected((job) =>
    job
      .read("lines", csv("line\nb a c\nb a\nb\n", "line STRING"))
      .select(explode(split("line", " ")).as("word"))
      .groupBy("word")
      .agg({ n: count() })
      .orderBy(col("n").desc())
      .limit(2),
  );
  expect(rows).toEqual([
    { word: "b", n: 3n },
    { word: "a", n: 2n },
  ]);
});

test.each(["x", "x DESC", "x NULLS LAST", "s DESC NULLS FIRST, x", "d", "b DESC"])(
  "ORDER BY %s agrees with DuckDB",
  async (order) => {
    const text =
      'x,s,d,b\n-1.5,a,-10.5,-9223372036854775808\nNaN,ab,2,5\n0,,-0.01,-1\n,é,0,9223372036854775807\n-Infinity,"",1,0\n2,a,,\n';
    const rows = await collected((job) => {
      job.read("input", csv(text, "x DOUBLE, s STRING, d DECIMAL(5,2), b BIGINT")).asView("input");
      return job.sql(`SELECT b FROM input ORDER BY ${order}`);
    });
    const file = path.join(scratchFolder(), "input.csv");
    writeFileSync(file, text);
    const expected = await duckdb(`SET default_null_order = 'nulls_first_on_asc_last_on_desc';
    SELECT b FROM read_csv('${file}', allow_quoted_nulls = false, types = { x: 'DOUBLE', b: 'BIGINT' }) ORDER BY ${order}`);
    expect(rows.map((row) => row.b?.toString() ?? null)).toEqual(expected.map((row) => row.b));
  },
);

test("two batches join in full, with a registered function", async () => {
  const rows = await collected((job) => {
    const twice = job.udf("twice", (value) => value && value * 2, t.int);
    const left = job.read("left", csv("id,a\n1,1\n2,2\n", "id INT, a INT"));
    const right = job.read("right", csv("id,b\n2,3\n3,4\n", "id INT, b INT"));
    return left
      .join(right, "id", "full")
      .withColumn("a", twice("a"))
      .selectExpr("id", "a", "twice(b) AS b")
      .orderBy("id");
  });
  expect(rows).toEqual([
    { id: 1, a: 2, b: null },
    { id: 2, a: 4, b: 6 },
    { id: 3, a: null, b: 8 },
  ]);
});

test("a record that collect cannot use fails it, since there is nowhere to keep it", async () => {
  await expect(collected((job) => job.read("input", csv("id\none\n", "id INT")))).rejects.toMatchObject({
    code: "BAD_RECORD",
  });
});

test("printSchema and show print as Spark does", async () => {
  const written = [];
  const spy = vi.spyOn(process.stdout, "write").mockImplementation((text) => written.push(text) > 0);
  const job = defineJob("test", async (builder) => {
    const input = builder.read("input", csv("id\n1\n2\n3\n", "id INT"));
    input.selectExpr("id", "array(struct(1L AS n)) AS list").printSchema();
    await input.show(2);
  });
  const running = await job.start({ checkpointLocation: scratchFolder(), logger: recordingLogger(), threads: 0 });
  await running.awaitTermination().finally(() => spy.mockRestore());
  expect(written.join("").split("\n")).toEqual([
    "root",
    " |-- id: integer (nullable = true)",
    " |-- list: array (nullable = true)",
    " |    |-- element: struct (containsNull = true)",
    " |    |    |-- n: long (nullable = true)",
    ...["+---+", "| id|", "+---+", "|  1|", "|  2|", "+---+", "only showing top 2 rows", ""],
  ]);
});

describe.each([
  [
    "files",
    (folder) => sinks.files({ path: `${folder}/out`, format: "parquet" }),
    (folder) => duckdb(`FROM '${folder}/out/*.parquet' ORDER BY 1`),
  ],
  [
    "SQLite",
    (folder) => sinks.sqlite({ path: `${folder}/out.db`, table: "ids" }),
    (folder) => sqlite(`${folder}/out.db`, "SELECT * FROM ids"),
  ],
])("save modes for %s", (_, sinkIn, rowsIn) => {
  async function write(folder, source, mode, checkpointLocation = scratchFolder()) {
    const job = defineJob("test", (builder) => builder.read("input", source).write("output", sinkIn(folder), { mode }));
    await (await job.start({ checkpointLocation, logger: recordingLogger(), threads: 0 })).awaitTermination();
    return (await rowsIn(folder)).map((row) => row.id);
  }
  const one = (id) => csv(`id\n${id}\n`, "id INT");

  test("each says what becomes of the rows that are there", async () => {
    const [folder, checkpoint] = [scratchFolder(), scratchFolder()];
    expect(await write(folder, one(1))).toEqual([1]);
    await expect(write(folder, one(2))).rejects.toMatchObject({ code: "OUTPUT_USED" });
    expect(await write(folder, one(3), "ignore")).toEqual([1]);
    expect(await write(folder, one(4), "append")).toEqual([1, 4]);
    expect(await write(folder, one(5), "overwrite", checkpoint)).toEqual([5]);
    expect(await write(folder, one(6), "overwrite", checkpoint)).toEqual([5]);
  });

  test("a source that cannot be read overwrites nothing", async () => {
    const folder = scratchFolder();
    await write(folder, one(1));
    const absent = sources.files({ path: `${folder}/absent.csv`, format: "csv", schema: "id INT" });
    await expect(write(folder, absent, "overwrite")).rejects.toThrow("absent.csv");
    expect(await rowsIn(folder)).toEqual([{ id: 1 }]);
  });
});

test("a job cannot overwrite what it reads", () => {
  const folder = path.join(scratchFolder(), "data");
  mkdirSync(folder);
  const source = sources.files({ path: `${folder}/*.json`, format: "json", schema: "id INT" });
  const define = (job) =>
    job.read("input", source).write("output", sinks.files({ path: folder, format: "json" }), { mode: "overwrite" });
  expect(() => defineJob("test", define)).toThrow("which the job also reads");
});
