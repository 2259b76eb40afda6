import path from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { tableOfCells } from "../../../src/columns/builder.js";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { sqliteSink } from "../../../src/sinks/sqlite/sqlite-sink.js";
import { duckdb } from "../../support/duckdb.js";
import { scratchFolder } from "../../support/scratch.js";
import { openSqlite, rows } from "./sqlite-harness.js";

const only = (table) => ({ tables: () => [table] });
const flat = (output) => output.select().map((row) => row.join(":"));

describe("modes", () => {
  test.each([
    [{}, [":c", ":e", "1:a", "1:b", "1:d"]],
    [{ key: "id" }, [":e", "1:d"]],
    [{ key: "id", mode: "insert-if-absent" }, [":c", "1:a"]],
    [{ key: ["id", "name"] }, [":c", ":e", "1:a", "1:b", "1:d"]],
  ])("%j", async (options, expected) => {
    const output = await openSqlite({ file: path.join(scratchFolder(), "new", "folder", "out.db"), ...options });
    await output.commit(rows([1, "a"], [1, "b"], [null, "c"]));
    await output.commit(rows([1, "d"], [null, "e"]));
    expect(flat(output)).toEqual(expected);
    expect(output.select("PRAGMA journal_mode")).toEqual([["wal"]]);
  });

  test("upserts agree with a Map, whichever parts of the key are null", async () => {
    const shape = { id: t.bigint, name: t.string, total: t.int };
    const output = await openSqlite({ shape, outputMode: "update", groupColumns: ["id", "name"] });
    const row = fc.record({
      id: fc.constantFrom(null, 0, 1),
      name: fc.constantFrom(null, "", "a", "A"),
      total: fc.nat(),
    });
    const expected = new Map();
    for (const batch of fc.sample(fc.array(row, { minLength: 1 }), { seed: 1, numRuns: 15 })) {
      await output.commit(batch);
      for (const { id, name, total } of batch) expected.set(JSON.stringify([id, name]), [id, name, total]);
      expect(
        output
          .select()
          .map((values) => JSON.stringify(values))
          .sort(),
      ).toEqual([...expected.values()].map((values) => JSON.stringify(values)).sort());
    }
  });

  test("complete mode replaces the rows, and an empty result is not an emptied table", async () => {
    const output = await openSqlite({ outputMode: "complete", groupColumns: ["id"] });
    await output.commit(rows([1, "a"], [2, "b"]));
    await output.commit([], {
      async *tables() {
        yield output.table(rows([2, "c"]));
        expect(flat(output)).toEqual(["1:a", "2:b"]);
      },
    });
    expect(flat(output)).toEqual(["2:c"]);
    await output.commit([]);
    expect(flat(output)).toEqual([]);
    expect((await output.writer.markers.read()).emptied).toBe(false);
  });

  test("an aggregate without groups keeps one row", async () => {
    const output = await openSqlite({ outputMode: "update", groupColumns: [] });
    await output.commit(rows([1, "a"]));
    await output.commit(rows([2, "b"]));
    expect(flat(output)).toEqual(["2:b"]);
  });
});

describe("values", () => {
  test.each([
    [t.bigint, -(2n ** 63n) + 1n, "-9223372036854775807"],
    [t.int, 7, "7"],
    [t.boolean, true, "1"],
    [t.double, 0.5, "0.5"],
    [t.decimal(38, 2), "-123456789012345678901234567890123456.70", "'-123456789012345678901234567890123456.70'"],
    [t.string, "007", "'007'"],
    [t.binary, Buffer.from([0, 255]), "X'00FF'"],
    [t.binary, Buffer.alloc(0), "X''"],
    [t.date, "0001-01-01", "'0001-01-01'"],
    [t.timestamp, new Date("2016-01-31T23:00:00Z"), "'2016-01-31 23:00:00'"],
    [t.struct({ ids: t.array(t.bigint) }), { ids: [2n ** 62n + 1n, null] }, `'{"ids":[4611686018427387905,null]}'`],
  ])("%j is stored exactly", async (type, value, literal) => {
    const output = await openSqlite({ shape: { value: type } });
    await output.commit([{ value }, { value: null }]);
    expect(output.select("SELECT quote(value) FROM t").flat()).toEqual([literal, "NULL"]);
  });

  test("timestamps sort as text, keep their microseconds, and are read by SQLite's functions", async () => {
    const anyMicros = fc.bigInt({ min: -62_135_596_800_000_000n, max: 253_402_300_799_000_000n });
    const micros = [-1n, 0n, 1n, 999n, 1000n, 1001n, 100_000n, 1_000_000n, ...fc.sample(anyMicros, { seed: 1 })];
    const shape = { micros: t.bigint, time: t.timestamp };
    const output = await openSqlite({ shape });
    const cells = [...micros, 2n ** 62n].map((value) => [value, value]);
    await output.commit([], only(tableOfCells(t.struct(shape).fields, cells)));
    expect(output.refusals).toEqual([{ row: micros.length, reason: '"time" is outside the years 1 to 9999' }]);
    const stored = output.select("SELECT CAST(micros AS TEXT), time FROM t ORDER BY time");
    expect(stored.map(([value]) => BigInt(value))).toEqual(micros.sort((left, right) => Number(left - right)));
    expect(output.select("SELECT time FROM t WHERE abs(unixepoch(time) - micros / 1e6) <= 1")).toHaveLength(
      micros.length,
    );
    const pairs = stored.map(([value, time]) => `(${value}, '${time}')`).join(", ");
    expect(await duckdb(`FROM (VALUES ${pairs}) AS v(micros, time) WHERE epoch_us(time::TIMESTAMP) <> micros`)).toEqual(
      [],
    );
  });

  test.each([
    ["REAL", t.double, -Infinity, -Infinity, NaN],
    ["TEXT", t.double, 0.1 + 0.2, "0.30000000000000004", NaN],
    ["REAL", t.bigint, 2n ** 53n, 2 ** 53, 2n ** 53n + 1n],
    ["DECIMAL(20,2)", t.decimal(20, 2), "12.50", 12.5, "123456789012345678.91"],
    ["INT", t.string, "7", 7, "007"],
    ["STRING", t.string, "1.5", 1.5, "1.50"],
    ["INTEGER PRIMARY KEY", t.int, 5, 5, null],
  ])("a column declared %s refuses what it would alter", async (declared, type, good, stored, bad) => {
    const output = await openSqlite({ setUp: `CREATE TABLE t (value ${declared})`, shape: { value: type } });
    await output.commit([{ value: bad }, { value: good }]);
    expect(output.select("SELECT value FROM t")).toEqual([[stored]]);
    expect(output.refusals).toEqual([{ row: 0, reason: expect.stringContaining('"value" is') }]);
  });

  test("names are never SQL", async () => {
    const [table, key, other] = ['t"; DROP TABLE x; --', 'a"b ?', "select"];
    const output = await openSqlite({ table, key, shape: { [key]: t.int, [other]: t.string } });
    await output.commit([1, null, 1, null].map((id, index) => ({ [key]: id, [other]: `'\0${index}` })));
    expect(output.select('SELECT "select" FROM "t""; DROP TABLE x; --" ORDER BY 1').flat()).toEqual([
      "'\x002",
      "'\x003",
    ]);
  });
});

describe("rows that the table refuses", () => {
  const trigger = (action) => `CREATE TABLE t (id INT PRIMARY KEY, name TEXT);
    CREATE TRIGGER guard AFTER INSERT ON t WHEN new.name = 'bad' BEGIN SELECT RAISE(${action}, 'no good'); END`;
  const foreignKey = (timing) => `CREATE TABLE names (name TEXT PRIMARY KEY); INSERT INTO names VALUES ('1');
    CREATE TABLE t (id INT PRIMARY KEY, name TEXT REFERENCES names ${timing})`;

  test.each([
    ["a check", "CREATE TABLE t (id INT PRIMARY KEY, name TEXT CHECK (name <> 'bad'))", /CHECK/],
    ["a STRICT type", "CREATE TABLE t (id INTEGER PRIMARY KEY, name INT) STRICT", /cannot store TEXT/],
    ["a failing function", "CREATE TABLE t (id INT PRIMARY KEY, name TEXT, parsed AS (json(name)) STORED)", /JSON/],
    ["RAISE(ABORT)", trigger("ABORT"), /no good/],
    ["RAISE(FAIL)", trigger("FAIL"), /no good/],
    ["RAISE(ROLLBACK)", trigger("ROLLBACK"), /no good/],
    ["a foreign key", foreignKey(""), /FOREIGN KEY/],
    ["a deferred foreign key", foreignKey("DEFERRABLE INITIALLY DEFERRED"), /FOREIGN KEY/],
  ])("by %s are named before the commit, and the rest are stored", async (_, setUp, reason) => {
    const output = await openSqlite({ setUp, key: "id" });
    const calls = [];
    async function refuse(refusals) {
      calls.push({ refusals, visible: output.select() });
      return "counted";
    }
    await output.commit(rows([0, "1"], [1, "bad"], [2, "1"], [3, "bad"], [4, null]), { refuse });
    const refusals = [1, 3].map((row) => ({ row, reason: expect.stringMatching(reason) }));
    expect(calls).toEqual([{ refusals, visible: [] }]);
    expect(output.select("SELECT id FROM t ORDER BY id").flat()).toEqual([0, 2, 4]);
    expect(output.select("SELECT attempt FROM _onceward_markers")).toEqual([["counted"]]);
  });

  test("include one that is too big", async () => {
    const setUp = "CREATE TABLE t (id INT CHECK (length(zeroblob(id)) >= 0), name TEXT)";
    const output = await openSqlite({ setUp });
    await output.commit(rows([2 ** 31 - 1, "a"], [1, "b"]));
    expect(output.refusals).toEqual([{ row: 0, reason: "string or blob too big" }]);
    expect(flat(output)).toEqual(["1:b"]);
  });
});

describe("an existing table", () => {
  test.each([
    ["CREATE TABLE t (id INT, name TEXT)", /no primary key or unique index on exactly \(id\); it has none/],
    ["CREATE TABLE t (id INT, name TEXT, PRIMARY KEY (id, name))", /it has \(id, name\)/],
    ["CREATE TABLE t (id INT, name TEXT); CREATE UNIQUE INDEX i ON t (id) WHERE id > 0", /on some rows/],
    ["CREATE TABLE t (id TEXT COLLATE NOCASE PRIMARY KEY, name TEXT)", /COLLATE NOCASE/],
    ["CREATE TABLE t (id INT PRIMARY KEY, name TEXT UNIQUE)", /unique on \(name\)/],
    ["CREATE TABLE t (id INT PRIMARY KEY, name TEXT); CREATE UNIQUE INDEX i ON t (lower(name))", /an expression/],
    ["CREATE TABLE t (id INT PRIMARY KEY, owner TEXT NOT NULL)", /"owner" is NOT NULL/],
    ["CREATE TABLE t (id INT PRIMARY KEY, name AS (id + 1))", /"name" is generated/],
    ["CREATE TABLE t (id INT PRIMARY KEY, name BLOB) STRICT", /"name" is BLOB/],
    ["CREATE VIEW t AS SELECT 1 AS id", /it is a view/],
  ])("is refused at the start: %s", async (setUp, message) => {
    await expect(openSqlite({ setUp, outputMode: "update", groupColumns: ["id"] })).rejects.toMatchObject({
      code: "SINK_UNUSABLE",
      message: expect.stringMatching(message),
    });
  });

  test.each([
    "CREATE TABLE T (NAME TEXT, ID INT NOT NULL, PRIMARY KEY (ID)) WITHOUT ROWID",
    "CREATE TABLE t (serial INTEGER PRIMARY KEY, id INT UNIQUE, name TEXT, seen TEXT NOT NULL DEFAULT 'yes')",
    "CREATE TABLE t (id INT PRIMARY KEY, name TEXT, UNIQUE (name, id))",
    "CREATE TABLE t (id TEXT COLLATE NOCASE PRIMARY KEY, name)",
    "CREATE TABLE t (id INT PRIMARY KEY) STRICT",
  ])("takes upserts: %s", async (setUp) => {
    const output = await openSqlite({ setUp, key: "id" });
    await output.commit(rows([1, "a"], [1, "b"]));
    expect(output.select("SELECT id || name FROM t")).toEqual([["1b"]]);
  });

  test("gains the query's new columns, and takes a batch in the old schema", async () => {
    const old = await openSqlite({ key: "id" });
    await old.commit(rows([1, "a"]));
    const output = await openSqlite({ file: old.file, key: "id", shape: { id: t.int, extra: t.boolean } });
    await output.commit([], only(old.table(rows([2, "b"]))));
    await output.commit([{ id: 1, extra: true }]);
    expect(flat(output)).toEqual(["1:a:1", "2:b:"]);
    const keyless = tableOfRows(t.struct({ name: t.string }).fields, [{ name: "c" }]);
    await expect(output.commit([], only(keyless))).rejects.toThrow(/lacks the key column "id"/);
  });
});

test.each([
  [{ table: "t" }, /needs the option "path"/],
  [{ path: ":memory:", table: "t" }, /not a local file/],
  [{ path: "s3://bucket/out.db", table: "t" }, /not a local file/],
  [{ path: "out.db", table: "_Onceward_Markers" }, /cannot be named/],
  [{ path: "out.db", table: "pragma_table_list" }, /cannot be named/],
  [{ path: "out.db", table: "t", keys: ["id"] }, /Did you mean "key"/],
])("refuses the options %j", (options, message) => {
  expect(() => sqliteSink(options)).toThrow(message);
});
