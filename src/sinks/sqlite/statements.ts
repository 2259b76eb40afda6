import type { Database, Statement } from "better-sqlite3";

const schemaVersions = new WeakMap<Database, number>();
const statements = new WeakMap<Database, Map<string, Statement>>();

/**
 * Prepares a text once for each connection. A small batch runs a dozen statements, and compiling and collecting them
 * cost more than its rows.
 */
export function prepared<Row = unknown>(database: Database, sql: string): Statement<unknown[], Row> {
  if (!statements.has(database)) statements.set(database, new Map());
  const known = statements.get(database)!;
  if (!known.has(sql)) known.set(sql, database.prepare(sql));
  return known.get(sql) as Statement<unknown[], Row>;
}

/**
 * Call it as a transaction begins. After a change of the schema, SQLite would compile a statement again as it ran, where
 * a broken trigger would pass for a fault of each row.
 */
export function forgetOutdated(database: Database): void {
  const version = prepared<{ schema_version: number }>(database, "PRAGMA schema_version").get()!.schema_version;
  if (version !== schemaVersions.get(database)) statements.delete(database);
  schemaVersions.set(database, version);
}
