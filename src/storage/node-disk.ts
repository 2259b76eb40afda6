import * as fs from "node:fs/promises";
import path from "node:path";
import { codeOf, messageOf, OncewardError } from "../common/errors.js";
import type { Disk, DiskFile } from "./disk.js";

const OPEN_FLAGS = { read: "r", update: "r+", create: "wx+" } as const;

function syncFailed(target: string, cause: unknown): never {
  throw new OncewardError(
    "DISK_FAILED",
    `${target} could not be synced to disk (${messageOf(cause)}).`,
    "Check the disk and its free space, then start the job again.",
    { cause },
  );
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
  throw error;
}

function fileOf(handle: fs.FileHandle, filePath: string): DiskFile {
  return {
    async read(position, length) {
      const bytes = Buffer.allocUnsafeSlow(length);
      let filled = 0;
      while (filled < length) {
        const { bytesRead } = await handle.read(bytes, filled, length - filled, position + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return bytes.subarray(0, filled);
    },
    async write(position, chunks) {
      let rest = chunks.filter((chunk) => chunk.length > 0);
      while (rest.length > 0) {
        const { bytesWritten } = await handle.writev(rest, position);
        position += bytesWritten;
        const isWhole = bytesWritten === rest.reduce((sum, chunk) => sum + chunk.length, 0);
        rest = isWhole ? [] : [Buffer.concat(rest).subarray(bytesWritten)];
      }
    },
    truncate: (sizeBytes) => handle.truncate(sizeBytes),
    sync: () => handle.datasync().catch((error) => syncFailed(filePath, error)),
    close: () => handle.close(),
  };
}

export const nodeDisk: Disk = {
  open: async (filePath, mode) => fileOf(await fs.open(filePath, OPEN_FLAGS[mode]), filePath),

  async stat(filePath) {
    const stats = await fs.stat(filePath).catch(unlessMissing);
    return stats && { sizeBytes: stats.size, modifiedMs: stats.mtimeMs, isFolder: stats.isDirectory() };
  },

  async list(folder) {
    const entries = (await fs.readdir(folder, { withFileTypes: true }).catch(unlessMissing)) ?? [];
    return entries
      .map((entry) => ({ name: entry.name, isFolder: entry.isDirectory() }))
      .sort((left, right) => (left.name < right.name ? -1 : 1));
  },

  async makeFolder(folder) {
    const firstMade = await fs.mkdir(folder, { recursive: true });
    // The folder's own name is synced even if it was there: a killed process may have made it.
    const top = path.dirname(path.resolve(firstMade ?? folder));
    for (let made = path.resolve(folder); made !== top; made = path.dirname(made)) {
      await this.syncFolder(path.dirname(made));
    }
  },

  async syncFolder(folder) {
    // Windows cannot open a folder, and journals its names itself.
    if (process.platform === "win32") return;
    const handle = await fs.open(folder, "r");
    try {
      await handle.sync().catch((error) => syncFailed(folder, error));
    } finally {
      await handle.close();
    }
  },

  rename: (from, to) => fs.rename(from, to),

  async link(from, to) {
    try {
      await fs.link(from, to);
      return true;
    } catch (error) {
      if (codeOf(error) === "EEXIST") return false;
      throw error;
    }
  },

  remove: (target) => fs.rm(target, { recursive: true, force: true }),

  async lock(lockPath) {
    // Node has no file lock. SQLite's is the operating system's own, and also holds within one process.
    const { default: Database } = await import("better-sqlite3");
    const database = new Database(lockPath, { timeout: 0 });
    try {
      database.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
      return () => Promise.resolve(void database.close());
    } catch (error) {
      database.close();
      if (codeOf(error) === "SQLITE_BUSY") return undefined;
      throw error;
    }
  },
};
