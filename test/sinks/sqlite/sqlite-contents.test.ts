import { expect, test } from "vitest";
import { t } from "../../../src/columns/t.js";
import { systemClock } from "../../../src/common/clock.js";
import { sqliteSink } from "../../../src/sinks/sqlite/sqlite-sink.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { openSqlite, rows, WRITER } from "./sqlite-harness.js";

const OTHER_JOB = { jobId: "other", queryId: "theirs" };

test("clear removes the table's rows and other jobs' markers, and nothing of other tables", async () => {
  const other = await openSqlite({ identity: OTHER_JOB });
  const beside = await openSqlite({ file: other.file, table: "beside", identity: OTHER_JOB });
  const { writer, commit, select } = await openSqlite({ file: other.file });
  await beside.commit(rows([1, "kept"]));
  expect(await writer.contents.exist()).toBe(false);
  await other.commit(rows([2, "theirs"]));
  expect(await writer.contents.exist()).toBe(true);
  await commit(rows([3, "mine"]));

  await writer.contents.clear();
  expect(select()).toEqual([]);
  expect(await writer.markers.read()).toMatchObject({ markers: [{ jobId: "job" }], emptied: false });
  expect(select("SELECT * FROM beside")).toEqual([[1, "kept"]]);
  expect((await beside.writer.markers.read()).markers).toHaveLength(1);
});

test("a fenced writer cannot clear", async () => {
  const stale = await openSqlite();
  await (await openSqlite({ file: stale.file, identity: { epoch: 2 } })).commit(rows([1, "new"]));
  await expect(stale.writer.contents.clear()).rejects.toMatchObject({ code: "FENCED" });
  expect(stale.select()).toEqual([[1, "new"]]);
});

test("a writer that only looks at a table adds no columns to it", async () => {
  const { file, commit, select } = await openSqlite({ identity: OTHER_JOB });
  await commit(rows([1, "theirs"]));
  const input = { schema: t.struct({ added: t.int }).fields, outputMode: "append" };
  const context = { ...input, writer: WRITER, clock: systemClock, disk: nodeDisk };
  const writer = await sqliteSink({ path: file, table: "t" }).open(context);
  expect(await writer.contents.exist()).toBe(true);
  await writer.close();
  expect(select()).toEqual([[1, "theirs"]]);
});
