import type { Database, Statement } from "better-sqlite3";

const statements = new WeakMap<Database, Map<string, Statement>>();

/**
 * Prepares a text once for each connection. A small batch runs a dozen statements, and compiling and collecting them
 * cost more than its rows. SQLite compiles one again by itself when the schema has changed.
 */
export function prepared<Row = unknown>(database: Database, sql: string): Statement<unknown[], Row> {
  if (!statements.has(database)) statements.set(database, new Map());
  const known = statements.get(database)!;
  if (!known.has(sql)) known.set(sql, database.prepare(sql));
  return known.get(sql) as Statement<unknown[], Row>;
}
