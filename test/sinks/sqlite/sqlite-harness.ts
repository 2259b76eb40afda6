import path from "node:path";
import Sqlite from "better-sqlite3";
import { onTestFinished } from "vitest";
import { t } from "../../../src/columns/t.js";
import { tableOfRows } from "../../../src/columns/values.js";
import { systemClock } from "../../../src/common/clock.js";
import { sqliteSink } from "../../../src/sinks/sqlite/sqlite-sink.js";
import { nodeDisk } from "../../../src/storage/node-disk.js";
import { recordingLogger, scratchFolder } from "../../support/scratch.js";

export const WRITER = { jobId: "job", queryId: "query", queryName: "totals", shard: 0, epoch: 1 };

/** Runs SQL on a connection of its own, so it sees only what is committed. */
export function withDatabase(file, use) {
  const database = new Sqlite(file, { timeout: 0 });
  try {
    return use(database);
  } finally {
    database.close();
  }
}

/** Opens a sink on the table "t" and claims its marker, as the driver would. `setUp` is SQL to run first. */
export async function openSqlite({
  file = path.join(scratchFolder(), "out.db"),
  setUp = "",
  shape = { id: t.int, name: t.string },
  outputMode = "append",
  groupColumns = undefined,
  identity = {},
  clock = systemClock,
  ...options
} = {}) {
  if (setUp) withDatabase(file, (database) => database.exec(setUp));
  const input = { schema: t.struct(shape).fields, outputMode, groupColumns };
  const me = { ...WRITER, ...identity };
  const sink = sqliteSink({ path: file, table: "t", ...options });
  sink.check(input);
  const writer = await sink.open({ ...input, writer: me, log: recordingLogger(), clock, disk: nodeDisk });
  onTestFinished(() => writer.close());
  const found = await writer.markers.read();
  const replaces = found.markers.find((marker) => marker.queryId === me.queryId);
  await writer.markers.claim({ generation: 1, batch: 0, attempt: "", ...replaces, ...me }, { replaces, force: false });

  let lastBatch = replaces?.batch ?? 0;
  const refusals = [];
  const table = (rows) => tableOfRows(input.schema, rows);
  return {
    file,
    writer,
    found,
    refusals,
    table,
    exec: (sql) => withDatabase(file, (database) => void database.exec(sql)),
    select: (sql = "SELECT * FROM t ORDER BY 1, 2") =>
      withDatabase(file, (database) => database.prepare(sql).raw().all()),
    /** Commits the next batch. */
    async commit(rows, overrides = {}) {
      const batch = {
        generation: 1,
        batch: lastBatch + 1,
        previousBatch: lastBatch,
        attempt: "first",
        receipt: null,
        async *tables() {
          for (let at = 0; at < rows.length; at += 2) yield table(rows.slice(at, at + 2));
        },
        async refuse(refused) {
          refusals.push(...refused);
          return this.attempt;
        },
        ...overrides,
      };
      await writer.commit(batch);
      lastBatch = batch.batch;
    },
  };
}

/** Rows of the default shape, from pairs of id and name. */
export const rows = (...pairs) => pairs.map(([id, name]) => ({ id, name }));
