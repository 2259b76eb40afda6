import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { col, count, defineJob, max, sinks, sources, t } from "../../src/index.js";
import { AWKWARD, AWKWARD_VALUES, ENORMOUS } from "../support/awkward-text.js";
import { duckdb } from "../support/duckdb.js";
import { testEngine } from "../support/engine.js";
import { filesUnder } from "../support/files.js";
import { memorySink, memorySource } from "../support/memory-connectors.js";

const objectOf = (names, valueOf) => Object.fromEntries(names.map((name, index) => [name, valueOf(name, index)]));
const structOf = (names) => t.struct(objectOf(names, () => t.string));
const inQuotes = (name) => `"${name.replaceAll('"', '""')}"`;
const VALUES = AWKWARD_VALUES.map((text, id) => ({ id, text }));

/** Sends each list of records in a run of its own, so that names and values also pass through a checkpoint. */
async function run(schema, define, ...runs) {
  const [engine, source] = [testEngine(), memorySource()];
  const out = path.join(engine.folder, "out");
  const job = defineJob("test", (job) => void define(job.readStream("input", source).parseJson(schema), out, job));
  for (const records of runs) await engine.run(job, source, [records]);
  expect(readdirSync(engine.folder).filter((name) => !["checkpoint", "data", "out"].includes(name))).toEqual([]);
  return { out, letters: await engine.deadLetters() };
}

/** DuckDB's binding for Node drops a byte order mark from the start of a value, so each is fetched inside JSON. */
async function rowsIn(query) {
  const rows = await duckdb(`SELECT to_json(found) AS json FROM (${query}) AS found`);
  return rows.map(({ json }) => JSON.parse(json));
}

const toFiles = (stream, name, options) => stream.writeStream(name, sinks.files(options), { trigger: "continuous" });

function tableIn(file, table) {
  const database = new Database(file, { fileMustExist: true });
  const statement = database.prepare(`SELECT * FROM ${inQuotes(table)}`).raw();
  const found = { names: statement.columns().map(({ name }) => name), rows: statement.all() };
  database.close();
  return found;
}

describe("as values", () => {
  test("each is one partition folder, which DuckDB reads back", async () => {
    const { out, letters } = await run(
      "id INT, text STRING",
      (stream, out) => toFiles(stream, "files", { path: out, format: "parquet", partitionBy: "text" }),
      [...VALUES, { id: -1, text: ENORMOUS }],
    );
    const folders = filesUnder(out, /^text=/).map((file) => path.relative(out, path.dirname(file)));
    expect(new Set(folders).size).toBe(VALUES.length);
    // Spark passes over a folder whose name ends as that of a file which Hadoop is copying.
    expect(folders.filter((folder) => folder.includes("/") || folder.endsWith("._COPYING_"))).toEqual([]);
    expect(await rowsIn(`SELECT id, text FROM '${out}/**/*.parquet' ORDER BY id`)).toEqual(VALUES);
    expect(letters).toMatchObject([{ cause: "sink", reason: expect.stringContaining("too long") }]);
  });

  test("they are keys of state, of maps and of a SQLite table, and stay apart", async () => {
    const texts = [...AWKWARD_VALUES, ENORMOUS];
    const records = texts.map((text, id) => ({ text, tags: objectOf([text], () => id) }));
    const { out, letters } = await run(
      "text STRING, tags MAP<STRING, INT>",
      (stream, out) => {
        const passed = stream.map((row) => ({ ...row, tags: Object.fromEntries(row.tags) }));
        toFiles(passed, "json", { path: `${out}/json`, format: "json" });
        const counts = passed.groupBy("text").agg({ rows: count() });
        counts.writeStream("counts", sinks.sqlite({ path: `${out}/out.db`, table: "t" }), { outputMode: "update" });
      },
      records,
      records,
    );
    expect(letters).toEqual([]);
    expect(new Map(tableIn(`${out}/out.db`, "t").rows)).toEqual(new Map(texts.map((text) => [text, 2])));
    const lines = records.map((record) => `${JSON.stringify(record)}\n`).join("");
    expect(filesUnder(out, /\.json$/).map((file) => readFileSync(file, "utf8"))).toEqual([lines, lines]);
  });

  test("no CSV cell or header is a formula, unless exact bytes are asked for", async () => {
    const { out } = await run(
      t.struct({ "=text": t.string, "@bytes": t.binary }),
      (stream, out) => {
        toFiles(stream, "safe", { path: `${out}/safe`, format: "csv" });
        toFiles(stream, "exact", { path: `${out}/exact`, format: "csv", escapeFormulas: false });
      },
      AWKWARD_VALUES.map((text) => ({ "=text": text, "@bytes": "+A1+B1+C" })),
    );
    const dialect = `header = false, auto_detect = false, new_line = '\\n', columns = {text: 'TEXT', bytes: 'TEXT'}`;
    const [safe, exact] = await Promise.all(
      ["safe", "exact"].map((name) => rowsIn(`FROM read_csv('${out}/${name}/*.csv', ${dialect})`)),
    );
    const rows = [{ text: "=text", bytes: "@bytes" }, ...AWKWARD_VALUES.map((text) => ({ text, bytes: "+A1+B1+C" }))];
    const formulas = ["=text", "=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1+1", "＝1+1"];
    expect(exact).toEqual(rows);
    expect(safe).toEqual(
      rows.map(({ text, bytes }) => ({ text: formulas.includes(text) ? `'${text}` : text, bytes: `'${bytes}` })),
    );
  });
});

describe("as names", () => {
  const record = objectOf(AWKWARD, (name) => `of ${name}`);
  // In an object's own order, which puts "0" first.
  const names = Object.keys(record);
  const sqlNames = names.filter((name) => !name.includes("\0"));

  test("columns and fields pass the generated decoder, functions and state, present or missing", async () => {
    const sink = memorySink();
    const { letters } = await run(
      t.struct({ ...objectOf(names, () => t.string), inner: structOf(names) }),
      (stream) => {
        const passed = stream.map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value)));
        passed.dropDuplicates(names).writeStream("rows", sink);
      },
      [{ ...record, inner: record }],
      [record, { inner: {} }],
    );
    const nulls = objectOf(names, () => null);
    expect(letters).toEqual([]);
    expect(JSON.stringify(sink.rows)).toBe(JSON.stringify([record, nulls].map((row) => ({ ...row, inner: row }))));
  });

  test("an aggregate can read and be named by each, in SQL too", async () => {
    const [fromCalls, fromSql] = [memorySink(), memorySink()];
    const inBackquotes = (name) => `\`${name.replaceAll("`", "``")}\``;
    await run(
      structOf(names),
      (stream, _, job) => {
        const calls = objectOf(names, (name) => max(col(inBackquotes(name))));
        stream.asView("constructor").groupBy().agg(calls).writeStream("calls", fromCalls, { outputMode: "update" });
        const items = names.map(inBackquotes).map((name) => `max(${name}) AS ${name}`);
        job.sql(`SELECT ${items} FROM constructor`).writeStream("sql", fromSql, { outputMode: "update" });
      },
      [record],
      [{}],
    );
    for (const sink of [fromCalls, fromSql]) expect(JSON.stringify(sink.rows.at(-1))).toBe(JSON.stringify(record));
  });

  test.each(["parquet", "json", "csv"])("columns come back from %s files", async (format) => {
    // The readers take these for other spellings of a name: with a byte order mark, and in CSV padded or decomposed.
    const spellings = {
      json: [],
      parquet: ["\ufeffmark"],
      csv: names.filter((name) => name !== name.trim().normalize()),
    };
    const kept = names.filter((name) => !spellings[format].includes(name));
    const options = format === "csv" ? { escapeFormulas: false } : {};
    const write = (stream, out) => toFiles(stream, "files", { path: out, format, ...options });
    const { out } = await run(structOf(kept), write, [record]);
    const sink = memorySink();
    const source = sources.files({ path: out, format, schema: structOf(kept), settleTime: 0 });
    await testEngine().catchUp(defineJob("back", (job) => job.readStream("files", source).writeStream("rows", sink)));
    expect(sink.rows.map(Object.entries)).toEqual([kept.map((name) => [name, record[name]])]);
  });

  test("a partition column is one folder that readers do not take for hidden", async () => {
    const { out, letters } = await run(
      t.struct({ ...objectOf(names, () => t.string), id: t.int }),
      (stream, out) => {
        for (let first = 0; first < names.length; first += 10) {
          const partitionBy = names.slice(first, first + 10);
          toFiles(stream, `from-${first}`, { path: `${out}/${first}`, format: "json", partitionBy });
        }
      },
      [objectOf(names, () => "v")],
    );
    const folders = filesUnder(out, /part-/).flatMap((file) => path.relative(out, file).split("/").slice(1, -1));
    expect(letters).toEqual([]);
    expect(folders.map(decodeURIComponent)).toEqual(names.map((name) => `${name}=v`));
    expect(folders.filter((folder) => folder.startsWith("."))).toEqual([]);
  });

  test("SQLite tables and columns take upserts, and are read back", async () => {
    const rowOf = (text) => ({ ...objectOf(sqlNames, () => text), [sqlNames[1]]: "key" });
    const { out, letters } = await run(
      structOf(sqlNames),
      (stream, out) => {
        for (const [index, table] of sqlNames.entries()) {
          stream.writeStream(`table-${index}`, sinks.sqlite({ path: `${out}/out.db`, table, key: sqlNames[1] }));
        }
      },
      [rowOf("old")],
      [rowOf("new")],
    );
    expect(letters).toEqual([]);
    for (const table of sqlNames) {
      expect(tableIn(`${out}/out.db`, table), table).toEqual({ names: sqlNames, rows: [Object.values(rowOf("new"))] });
    }

    const sink = memorySink();
    const back = defineJob("back", (job) => {
      const read = (table) => sources.sqlite({ path: `${out}/out.db`, table, schema: structOf(sqlNames) });
      const tables = sqlNames.map((table, index) => job.read(`table-${index}`, read(table)));
      tables.reduce((all, table) => all.union(table)).write("rows", sink, { mode: "append" });
    });
    await testEngine().catchUp(back);
    expect(JSON.stringify(sink.rows)).toBe(JSON.stringify(sqlNames.map(() => rowOf("new"))));
  });

  test("a job, source or query is refused its name, or works under it across a restart", async () => {
    const accepted = [];
    for (const name of [...AWKWARD, ENORMOUS, "source.input"]) {
      const [source, sink] = [memorySource(), memorySink()];
      const totals = (job, sourceName) => job.readStream(sourceName, source).groupBy().count();
      const define = (jobName, sourceName, queryName) =>
        defineJob(jobName, (job) => totals(job, sourceName).writeStream(queryName, sink, { outputMode: "update" }));
      if (!/^[a-z0-9][\w.]*$/i.test(name)) {
        for (const place of [0, 1, 2]) {
          expect(() => define(...["a", "b", "c"].with(place, name))).toThrow("cannot be named");
        }
        continue;
      }
      const engine = testEngine();
      for (let round = 0; round < 2; round++) await engine.run(define(name, name, name), source, [["record"]]);
      expect(sink.rows, name).toEqual([{ count: 1n }, { count: 2n }]);
      accepted.push(name);
    }
    expect(accepted).toContain("constructor");
  });
});
