import { copyFileSync, renameSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import path from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../../src/common/clock.js";
import { OncewardError } from "../../../src/common/errors.js";
import { Connection } from "../../../src/sinks/sqlite/connection.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { scratchFolder } from "../../support/scratch.js";
import { openSqlite, rows, withDatabase, WRITER } from "./sqlite-harness.js";

const ROW = rows([1, "a"]);
const NO_WAITING = { ...systemClock, sleep: async () => {} };

describe("markers", () => {
  test("a replayed batch changes nothing, also after a restart", async () => {
    const first = await openSqlite();
    await first.commit(ROW, { batch: 3 });
    await first.writer.close();
    const output = await openSqlite({ file: first.file, table: "T", identity: { epoch: 2 } });
    expect(output.found).toEqual({
      markers: [{ ...WRITER, generation: 1, batch: 3, attempt: "first" }],
      emptied: false,
    });
    await output.commit(ROW, { batch: 3, previousBatch: 0, attempt: "second" });
    expect(output.select()).toEqual([[1, "a"]]);
    expect((await output.writer.markers.read()).markers).toMatchObject([{ epoch: 2, attempt: "first" }]);
  });

  test("rows, refusals and the marker stand or fall together", async () => {
    const output = await openSqlite({ setUp: "CREATE TABLE t (id INT NOT NULL, name TEXT)" });
    const batch = rows([1, "a"], [null, "b"]);
    await expect(output.commit(batch, { refuse: () => Promise.reject(new Error("store down")) })).rejects.toThrow(
      "down",
    );
    output.exec("CREATE TRIGGER jam BEFORE INSERT ON _onceward_markers BEGIN SELECT RAISE(ABORT, 'jammed'); END");
    await expect(output.commit(batch)).rejects.toThrow("jammed");
    expect(output.select()).toEqual([]);
    output.exec("DROP TRIGGER jam");
    await output.commit(batch);
    expect(output.select()).toEqual([[1, "a"]]);
  });

  test("a trigger that breaks between two batches stops the job, and is not blamed on the rows", async () => {
    const output = await openSqlite({
      setUp: `CREATE TABLE t (id INT, name TEXT); CREATE TABLE audit (id INT);
        CREATE TRIGGER noted AFTER INSERT ON t BEGIN INSERT INTO audit VALUES (new.id); END`,
    });
    for (let batch = 0; batch < 3; batch++) await output.commit(ROW);
    output.exec("DROP TABLE audit");
    await expect(output.commit(ROW)).rejects.toMatchObject({ code: "SINK_UNUSABLE" });
    expect(output.refusals).toEqual([]);
  });

  test("a later start fences an earlier one", async () => {
    const old = await openSqlite();
    await openSqlite({ file: old.file, identity: { epoch: 2 } });
    await expect(old.commit(ROW)).rejects.toMatchObject({ code: "FENCED" });
    await expect(openSqlite({ file: old.file })).rejects.toMatchObject({ code: "FENCED" });
    expect(old.select()).toEqual([]);
  });

  test("each table shows the markers of all its writers, and no others", async () => {
    const { file } = await openSqlite();
    expect((await openSqlite({ file, identity: { queryId: "other" } })).found.markers).toMatchObject([WRITER]);
    expect((await openSqlite({ file, table: "other" })).found.markers).toEqual([]);
  });

  test.each(["DELETE FROM t", "DROP TABLE t"])("%s shows as emptied until a forced claim", async (sql) => {
    const first = await openSqlite();
    await first.commit(ROW);
    first.exec(sql);
    const { markers } = (await openSqlite({ file: first.file })).writer;
    const state = await markers.read();
    expect(state.emptied).toBe(true);
    await markers.claim(state.markers[0], { replaces: undefined, force: true });
    expect((await markers.read()).emptied).toBe(false);
  });

  test.each([
    ["UPDATE _onceward_markers SET batch = 0", "OUTPUT_MISSING"],
    ["DROP TABLE _onceward_markers", "OUTPUT_MISSING"],
    ["DROP TABLE t", "OUTPUT_MISSING"],
    ["UPDATE _onceward_markers SET format_version = 2", "FORMAT_TOO_NEW"],
  ])("after %s, a commit fails as %s", async (sql, code) => {
    const output = await openSqlite();
    await output.commit(ROW);
    output.exec(sql);
    await expect(output.commit(ROW)).rejects.toMatchObject({ code });
  });
});

describe("sharing", () => {
  test("queries of one process take turns on a file, under any of its names", async () => {
    const first = await openSqlite({ clock: NO_WAITING });
    const link = path.join(scratchFolder(), "link.db");
    symlinkSync(first.file, link);
    const many = Array.from({ length: 200 }, (_, id) => ({ id, name: "a" }));
    const second = openSqlite({ file: link, table: "other", clock: NO_WAITING });
    await Promise.all([first.commit(many), second.then((output) => output.commit(many))]);
    expect(first.select("SELECT count(*) FROM t UNION ALL SELECT count(*) FROM other").flat()).toEqual([200, 200]);
  });

  test("someone else's lock is an outage, at the start and later, and is waited for off the event loop", async () => {
    const file = path.join(scratchFolder(), "out.db");
    const other = new Sqlite(file).exec("CREATE TABLE t (id INT, name TEXT); BEGIN EXCLUSIVE");
    onTestFinished(() => void other.close());
    const expectOutage = async (attempt) => {
      const error = await attempt.catch((caught) => caught);
      expect(error.message).toMatch(/table t in .* database is locked/);
      expect(error).not.toBeInstanceOf(OncewardError);
    };
    await expectOutage(openSqlite({ file, clock: NO_WAITING }));
    const letGo = async () => void other.exec("COMMIT");
    const clock = { ...systemClock, sleep: letGo };
    const output = await openSqlite({ file, clock });
    clock.sleep = NO_WAITING.sleep;
    other.exec("BEGIN IMMEDIATE");
    await expectOutage(output.commit(ROW));
    clock.sleep = letGo;
    await output.commit(ROW);
    expect(output.select()).toEqual([[1, "a"]]);
  });

  test("a large batch lets the event loop turn", async () => {
    const output = await openSqlite();
    const table = output.table(Array.from({ length: 10_000 }, (_, id) => ({ id, name: "a" })));
    let turns = 0;
    let ticker = setImmediate(function tick() {
      turns++;
      ticker = setImmediate(tick);
    });
    await output.commit([], { tables: () => [table] });
    clearImmediate(ticker);
    expect(turns).toBeGreaterThanOrEqual(9);
  });
});

describe("the file", () => {
  test("takes over a large batch from the journal, and later batches follow it", async () => {
    const output = await openSqlite();
    const table = output.table([{ id: 0, name: "x".repeat(2 ** 20) }]);
    await output.commit([], { tables: () => Array(28).fill(table) });
    expect(statSync(`${output.file}-wal`).size).toBe(0);
    await output.commit(ROW);
    expect(output.select("SELECT count(*), sum(length(name)) FROM t")).toEqual([[29, 28 * 2 ** 20 + 1]]);
  });

  test("is synced at each commit, and SQLite itself never waits for a lock", async () => {
    const { file } = await openSqlite();
    const connection = await Connection.open(file, "the test", { disk: nodeDisk, clock: systemClock });
    onTestFinished(() => connection.close());
    const setting = (name) => connection.database.pragma(name, { simple: true });
    expect([setting("synchronous"), setting("busy_timeout")]).toEqual([2, 0]);
  });

  test("deleted before or during a commit stops the job", async () => {
    const before = await openSqlite();
    rmSync(path.dirname(before.file), { recursive: true });
    await expect(before.commit(ROW)).rejects.toMatchObject({ code: "OUTPUT_MISSING" });
    const during = await openSqlite();
    async function* tables() {
      yield during.table(ROW);
      rmSync(during.file);
    }
    await expect(during.commit([], { tables })).rejects.toThrow(/out.db was deleted, moved or replaced/);
  });

  test("replaced by a backup stops the job, and the backup is not touched", async () => {
    const first = await openSqlite();
    await first.commit(ROW);
    await first.writer.close();
    copyFileSync(first.file, `${first.file}.backup`);
    const output = await openSqlite({ file: first.file });
    await output.commit(rows([2, "b"]));
    renameSync(`${first.file}.backup`, first.file);
    await expect(output.commit(rows([3, "c"]))).rejects.toMatchObject({ code: "OUTPUT_MISSING" });
    await output.writer.close();
    expect(output.select()).toEqual([[1, "a"]]);
  });

  test("keeps its rows when its journal is deleted", async () => {
    const output = await openSqlite();
    await output.commit(ROW);
    rmSync(`${output.file}-wal`);
    await expect(output.commit(ROW)).rejects.toThrow(/out.db-wal was deleted/);
    copyFileSync(output.file, `${output.file}.copy`);
    expect(withDatabase(`${output.file}.copy`, (database) => database.prepare("SELECT * FROM t").all())).toEqual(ROW);
  });

  test("that is no database, a folder or inside a file is named", async () => {
    const folder = scratchFolder();
    const notes = path.join(folder, "notes.txt");
    writeFileSync(notes, "These are notes, and no database. ".repeat(10));
    for (const file of [notes, folder, path.join(notes, "out.db")]) {
      await expect(openSqlite({ file })).rejects.toMatchObject({ code: "SINK_UNUSABLE" });
    }
  });
});
