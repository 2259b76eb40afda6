import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";
import type { Database } from "better-sqlite3";
import { type Disk, withFile } from "../../storage/disk.js";

/*
 * COMMIT blocks while it syncs the journal and then copies it into the database. For a large transaction, both are
 * done away from the event loop.
 */

/** A transaction that grows the journal by more is large. An idle journal is cut back to this size too. */
export const LARGE_JOURNAL_BYTES = 8 * 2 ** 20;

const COPY_JOURNAL = `
  const { library, file } = require("node:worker_threads").workerData;
  const database = new (require(library))(file, { fileMustExist: true, timeout: 0 });
  database.pragma("synchronous = FULL");
  database.pragma("wal_checkpoint(TRUNCATE)");
  database.close();
`;

/** Commits durably, and leaves the rows in the journal for `copyJournal`. */
export async function commitLarge(database: Database, journalFile: string, disk: Disk): Promise<void> {
  // Closing a file drops the process's locks on it, but SQLite takes none on the journal.
  await withFile(disk.open(journalFile, "update"), (journal) => journal.sync());
  const usualPages = database.pragma("wal_autocheckpoint", { simple: true }) as number;
  database.pragma("wal_autocheckpoint = 0");
  try {
    database.exec("COMMIT");
  } finally {
    database.pragma(`wal_autocheckpoint = ${usualPages}`);
  }
}

export async function copyJournal(file: string): Promise<void> {
  const library = createRequire(import.meta.url).resolve("better-sqlite3");
  const worker = new Worker(COPY_JOURNAL, { eval: true, execArgv: [], workerData: { library, file } });
  // The rows are durable already. After a failure here, the next commit does the copying.
  await once(worker, "exit").catch(() => undefined);
}
