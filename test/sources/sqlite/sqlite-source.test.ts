import { existsSync, writeFileSync } from "node:fs";
import path from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { rowsOf } from "../../../src/columns/values.js";
import { sqliteSource } from "../../../src/sources/sqlite/sqlite-source.js";
import { openSqlite } from "../../sinks/sqlite/sqlite-harness.js";
import { openReceiver } from "../../support/receiver-harness.js";
import { scratchFolder } from "../../support/scratch.js";

function databaseOf(sql) {
  const database = new Sqlite(path.join(scratchFolder(), "in.db"));
  onTestFinished(() => database.close());
  return database.exec(`PRAGMA synchronous = OFF; ${sql}`);
}

function start(file, options = {}, context = {}) {
  const source = sqliteSource({ path: file, ...(options.query ? {} : { table: "t" }), schema: "id INT", ...options });
  return openReceiver(source, { bounded: true, ...context });
}

async function read(file, options, context) {
  const harness = await start(file, options, context);
  await harness.done;
  return { ...(await harness.read()), frames: harness.frames, harness };
}

describe("values", () => {
  const shape = {
    ...{ text: t.string, bytes: t.binary, flag: t.boolean, small: t.int, large: t.bigint, real: t.double },
    ...{ money: t.decimal(38, 2), day: t.date, at: t.timestamp },
    nested: t.struct({ list: t.array(t.double), byId: t.map(t.bigint, t.binary), at: t.timestamp }),
  };

  test("come back as the sink was given them", async () => {
    const at = new Date("0001-01-01T00:00:00.123Z");
    const nested = { list: [NaN, null, 1.5], byId: new Map([[2n ** 62n + 1n, Buffer.from([255])]]), at };
    const scalars = { text: "é\0😀", bytes: Buffer.from([0, 255]), flag: true, small: -(2 ** 31), real: -Infinity };
    const rows = [
      { ...scalars, large: 2n ** 63n - 1n, money: `-${"9".repeat(36)}.01`, day: "9999-12-31", at, nested },
      { text: "", bytes: Buffer.alloc(0), flag: false, real: 0.1, at: new Date(-1000) },
      {},
    ];
    const sink = await openSqlite({ shape });
    await sink.commit(rows);
    expect((await read(sink.file, { schema: t.struct(shape) })).rows).toEqual(rowsOf(sink.table(rows)));
  });

  test.each(["TEXT", "NUMERIC", "REAL"])("come back from %s columns too", async (declared) => {
    const row = { text: "7", flag: true, small: 5, large: 2n ** 60n, real: 3, money: "12.50" };
    const some = Object.fromEntries(Object.keys(row).map((name) => [name, shape[name]]));
    const setUp = `CREATE TABLE t (${Object.keys(row).map((name) => `${name} ${declared}`)})`;
    const sink = await openSqlite({ shape: some, setUp });
    await sink.commit([row]);
    expect((await read(sink.file, { schema: t.struct(some) })).rows).toEqual([row]);
  });

  test.each([
    ["INT", "2147483648"],
    ["INT", "1.5"],
    ["INT", "x'31'"],
    ["BIGINT", "1e19"],
    ["DOUBLE", "9007199254740993"],
    ["BOOLEAN", "2"],
    ["STRING", "x'ff'"],
    ["BINARY", "1"],
    ["DECIMAL(3,1)", "'100'"],
    ["DATE", "'2023-02-30'"],
    ["TIMESTAMP", "1700000000"],
    ["ARRAY<INT>", `'["a"]'`],
    ["ARRAY<INT>", `'[1],"other":2'`],
  ])("%s cannot hold %s, which fails that row alone", async (type, value) => {
    const { name } = databaseOf(`CREATE TABLE t (id, v); INSERT INTO t VALUES (1, NULL), (2, ${value}), (3, NULL)`);
    const { rows, deadLetters } = await read(name, { schema: `id INT, v ${type}` });
    expect(rows.map(({ id }) => id)).toEqual([1, 3]);
    expect(deadLetters).toMatchObject([{ reason: expect.stringContaining('"v'), position: { row: 2 } }]);
    expect(JSON.parse(deadLetters[0].bytes)).toEqual({ id: 2, v: expect.anything() });
  });
});

test("tables, views and queries give their columns by name, in any case", async () => {
  const { name } = databaseOf(`CREATE TABLE "a""b" (Name, ID, more); INSERT INTO "a""b" VALUES ('z', 2, 0), ('y', 1, 0);
    CREATE INDEX covering ON "a""b" (ID); CREATE VIEW t AS SELECT ID + 1 AS Id FROM "a""b" WHERE Name = 'z'`);
  expect((await read(name, { table: 'a"b' })).rows).toEqual([{ id: 2 }, { id: 1 }]);
  expect((await read(name)).rows).toEqual([{ id: 3 }]);
  expect((await read(name, { query: "SELECT * FROM t WHERE 0" })).rows).toEqual([]);
  const { harness } = await read(name, { query: 'SELECT * FROM "a""b" ORDER BY 2', schema: "id INT, name STRING" });
  const pruned = await harness.read([{ name: "name", type: t.string }]);
  expect(pruned.rows).toEqual([{ name: "y" }, { name: "z" }]);
  expect(JSON.parse(pruned.describe(1).bytes)).toEqual({ id: 2, name: "z" });
  await expect(harness.read([{ name: "name", type: t.int }])).rejects.toMatchObject({ code: "JOB_CHANGED" });
});

test.each([
  [{ table: "absent" }, "no such table"],
  [{ schema: "idd INT" }, 'no column "idd". Did you mean "id"?'],
  [{ query: "SELECT id, id AS ID FROM t" }, "several columns"],
  [{ query: "DELETE FROM t RETURNING id" }, "not a SELECT"],
  [{ query: "SELECT id FROM t; DELETE FROM t" }, "more than one statement"],
  [{ query: "SELECT id FROM t WHERE id = ?" }, "parameter"],
])("%j is refused at the start", async (options, words) => {
  await expect(start(databaseOf("CREATE TABLE t (id)").name, options)).rejects.toMatchObject({
    code: "SOURCE_UNUSABLE",
    message: expect.stringContaining(words),
  });
});

test("wrong options, a wrong file and a stream are refused", async () => {
  const file = path.join(scratchFolder(), "in.db");
  expect(() => sqliteSource({ path: file, schema: "id INT" })).toThrow('either "table" or "query"');
  expect(() => start(file, { query: "SELECT 1", table: "t" })).toThrow('either "table" or "query"');
  expect(() => start(":memory:")).toThrow("not a local file");
  await expect(start(file, {}, { bounded: false })).rejects.toThrow("Use job.read");
  await expect(start(file)).rejects.toMatchObject({ code: "SOURCE_UNUSABLE" });
  expect(existsSync(file)).toBe(false);
  writeFileSync(file, "text ".repeat(100));
  await expect(start(file)).rejects.toThrow("not a database");
});

test("a query that fails half-way stops the job", async () => {
  const { name } = databaseOf("CREATE TABLE t (id); INSERT INTO t VALUES ('1'), ('{')");
  await expect(read(name, { query: "SELECT json(id) AS id FROM t" })).rejects.toMatchObject({
    code: "INPUT_UNREADABLE",
  });
});

test("a locked database is waited for", async () => {
  const database = databaseOf("CREATE TABLE t (id); BEGIN EXCLUSIVE; INSERT INTO t VALUES (1)");
  const clock = { now: () => 0, sleep: async () => void database.exec("COMMIT") };
  expect((await read(database.name, {}, { clock })).rows).toEqual([{ id: 1 }]);
});

describe("a table of several frames", () => {
  const IDS = Array.from({ length: 40 }, (_, index) => index + 1);
  const options = { schema: "id INT, padding BINARY" };
  const idsOf = ({ rows }) => rows.map(({ id }) => id);
  const largeDatabase = () =>
    databaseOf(`PRAGMA journal_mode = WAL; CREATE TABLE t (id INTEGER PRIMARY KEY, padding);
      INSERT INTO t SELECT value, zeroblob(60000) FROM json_each('[${IDS}]')`);

  test("is read from one snapshot while a writer changes it", async () => {
    const database = largeDatabase();
    let frames = 0;
    const waitForRoom = async () => void (frames++ > 0 && database.exec("DELETE FROM t"));
    const result = await read(database.name, options, { waitForRoom });
    expect(result.frames.map(({ records }) => records)).toEqual([18, 18, 4]);
    expect(idsOf(result)).toEqual(IDS);
    expect(result.describe(20).position.row).toBe(21);
  });

  test("goes on after any frame, and takes nothing more once it is complete", async () => {
    const database = largeDatabase();
    const { frames } = await read(database.name, options);
    for (const kept of [1, 2]) {
      expect(idsOf(await read(database.name, options, { frames: frames.slice(0, kept) }))).toEqual(IDS);
    }
    database.exec("DELETE FROM t WHERE id > 30");
    expect(idsOf(await read(database.name, options, { frames: frames.slice(0, 1) }))).toEqual(IDS.slice(0, 30));
    expect(idsOf(await read(database.name, options, { frames }))).toEqual(IDS);
  });

  test.each([
    "UPDATE t SET padding = x'' WHERE id = 18",
    "INSERT INTO t VALUES (0, NULL)",
    "DELETE FROM t WHERE id > 9",
  ])("does not go on after %s", async (change) => {
    const database = largeDatabase();
    const frames = (await read(database.name, options)).frames.slice(0, 1);
    database.exec(change);
    await expect(read(database.name, options, { frames })).rejects.toMatchObject({ code: "INPUT_CHANGED" });
    expect(frames).toHaveLength(1);
  });

  test("lets go of the database when the job stops", async () => {
    const database = largeDatabase();
    const stopping = new AbortController();
    let frames = 0;
    const waitForRoom = async () => void (frames++ > 0 && stopping.abort());
    expect((await read(database.name, options, { waitForRoom, signal: stopping.signal })).rows).toHaveLength(18);
    expect(database.pragma("journal_mode = DELETE", { simple: true })).toBe("delete");
  });
});
