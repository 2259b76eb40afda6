import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import Database from "better-sqlite3";

const POLL_MS = 100;
const PARQUET_MAGIC = "PAR1";

const digestOf = (bytes) => createHash("sha256").update(bytes).digest("hex");
const textOf = (row) => `${row.trip_id} ${row.input} ${row.token}`;

/** Every file that a glob for Parquet files would find, even in a folder that is not meant for readers. */
function parquetFilesIn(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  return entries.flatMap((entry) => {
    const file = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return parquetFilesIn(file);
    return file.endsWith(".parquet") ? file : [];
  });
}

function isWhole(bytes) {
  const [start, end] = [bytes.subarray(0, 4), bytes.subarray(-4)].map(String);
  return bytes.length > 12 && start === PARQUET_MAGIC && end === PARQUET_MAGIC;
}

/** Reads the appended outputs while the job runs, as its users would, and remembers all that it saw. */
export class Reader {
  files = new Map();
  rows = new Map();
  /** By input, the highest id in the table. */
  newestIds = {};
  #lastRowId = 0;
  #problems = new Set();
  #polling;

  constructor(folder) {
    this.folder = folder;
  }

  start() {
    this.#polling = setInterval(() => this.look(), POLL_MS);
  }

  stop() {
    clearInterval(this.#polling);
  }

  look() {
    const listed = new Set(parquetFilesIn(path.join(this.folder, "parquet")));
    for (const file of this.files.keys()) {
      if (!listed.has(file) && !existsSync(file)) this.#problems.add(`a file that a reader saw vanished: ${file}`);
    }
    for (const file of listed) if (!this.files.has(file)) this.#takeFile(file);
    for (const row of this.#newRows()) {
      this.rows.set((this.#lastRowId = row.rowid), textOf(row));
      this.newestIds[row.input] = Math.max(this.newestIds[row.input] ?? 0, row.trip_id);
    }
  }

  /** Compares all that was ever seen with what is there now. */
  problems() {
    const problems = new Set(this.#problems);
    for (const [file, digest] of this.files) {
      if (!existsSync(file)) problems.add(`a file that a reader saw vanished: ${file}`);
      else if (digestOf(readFileSync(file)) !== digest) problems.add(`a file that a reader saw changed: ${file}`);
    }
    const rowsNow = new Map(this.#rowsAfter(0).map((row) => [row.rowid, textOf(row)]));
    const changed = [...this.rows].filter(([rowId, text]) => rowsNow.get(rowId) !== text);
    if (changed.length > 0) problems.add(`${changed.length} rows that a reader saw in SQLite changed or vanished`);
    return [...problems];
  }

  #takeFile(file) {
    try {
      const bytes = readFileSync(file);
      this.files.set(file, digestOf(bytes));
      if (!isWhole(bytes)) this.#problems.add(`a reader saw a file that was not whole: ${file}`);
    } catch (error) {
      this.#problems.add(`a reader could not read a file that it saw: ${error.message}`);
    }
  }

  #newRows() {
    if (!existsSync(path.join(this.folder, "sqlite/chaos.db"))) return [];
    try {
      return this.#rowsAfter(this.#lastRowId);
    } catch (error) {
      // The table may not be there yet, a frozen worker may hold a lock, and the disk may be full.
      const passes = /^SQLITE_(BUSY|PROTOCOL|IOERR|FULL|CANTOPEN|READONLY)/.test(error.code);
      if (!passes && !error.message.startsWith("no such table")) this.#problems.add(`a reader of SQLite got ${error}`);
      return [];
    }
  }

  #rowsAfter(rowId) {
    // One that could write would tidy up the journal that a killed worker left.
    const database = new Database(path.join(this.folder, "sqlite/chaos.db"), { readonly: true, timeout: 0 });
    try {
      return database.prepare("SELECT rowid, * FROM appended WHERE rowid > ? ORDER BY rowid").all(rowId);
    } finally {
      database.close();
    }
  }
}
