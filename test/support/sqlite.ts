import Database from "better-sqlite3";

export function sqlite(file, sql) {
  const database = new Database(file, { fileMustExist: true });
  try {
    return database.prepare(sql).all();
  } finally {
    database.close();
  }
}
