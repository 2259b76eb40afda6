import path from "node:path";
import type { Shape, StructType } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { checkOptions } from "../../common/options.js";
import { schemaOf } from "../../formats/ddl.js";
import { checkDatabasePath } from "../../formats/sqlite/database-path.js";
import type { Source } from "../source.js";
import { SQLITE_READER } from "./sqlite-frames.js";

export type SqliteSourceOptions<Declared = StructType | string> = {
  /** The database file. It is only read. */
  readonly path: string;
  /** The columns to take, which are found by name without regard to case. */
  readonly schema: Declared;
} & (
  | { /** A table or a view. */ readonly table: string; readonly query?: undefined }
  | { /** One SELECT, in SQLite's dialect. */ readonly query: string; readonly table?: undefined }
);

const CALL = "sources.sqlite";

function checkSqliteOptions(options: SqliteSourceOptions): void {
  checkOptions(CALL, options, { required: ["path", "schema"], optional: ["table", "query"] });
  checkDatabasePath(CALL, options.path);
  const given: unknown[] = [options.table, options.query].filter((text) => text !== undefined);
  if (given.length !== 1 || typeof given[0] !== "string" || !/^[^\0]+$/.test(given[0])) {
    throw new OncewardError("INVALID_OPTION", `${CALL} needs either "table" or "query".`, "Give one of them, as text.");
  }
}

/** Reads one snapshot of a SQLite table or query, for `job.read`. */
export function sqliteSource<Columns>(options: SqliteSourceOptions<StructType<Columns>>): Source<Columns, "replayable">;
export function sqliteSource(options: SqliteSourceOptions): Source<Shape, "replayable">;
export function sqliteSource(options: SqliteSourceOptions): Source<unknown, "replayable"> {
  checkSqliteOptions(options);
  const { table, query } = options;
  const schema = schemaOf(options.schema, CALL);
  const origin = `${table === undefined ? "the query on" : `table ${table} in`} ${options.path}`;
  const selection = { file: path.resolve(options.path), table, query, schema, origin };
  return {
    kind: "sqlite",
    guarantee: "replayable",
    schema,
    settings: table === undefined ? { path: options.path, query } : { path: options.path, table },
    reader: SQLITE_READER,
    async open(context) {
      if (!context.bounded) {
        const facts = `${CALL} cannot follow ${origin} as a stream, because SQLite does not tell what has changed.`;
        throw new OncewardError("SOURCE_UNUSABLE", facts, "Use job.read, which takes the rows that are there now.");
      }
      const { openSqliteReceiver } = await import("./sqlite-receiver.js");
      return openSqliteReceiver(selection, context);
    },
  };
}
