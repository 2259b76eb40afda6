import { statSync } from "node:fs";
import { codeOf } from "../common/errors.js";
import type { FolderLock } from "./disk.js";

/** Which file a path leads to now. */
export function identityOf(file: string): string | undefined {
  const stats = statSync(file, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}:${stats.ino}`;
}

/** Node has no file lock. SQLite's is the operating system's own, and also holds within one process. */
export async function lockFile(file: string): Promise<FolderLock | undefined> {
  const { default: Database } = await import("better-sqlite3");
  const database = new Database(file, { timeout: 0 });
  try {
    const identity = identityOf(file);
    database.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return {
      isHeld: () => identity !== undefined && identityOf(file) === identity,
      release: () => Promise.resolve(void database.close()),
    };
  } catch (error) {
    database.close();
    if (codeOf(error) === "SQLITE_BUSY") return undefined;
    throw error;
  }
}
