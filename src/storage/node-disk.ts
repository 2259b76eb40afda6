import path from "node:path";
import { sizeOf } from "../common/bytes.js";
import { codeOf, messageOf, OncewardError } from "../common/errors.js";
import { directFs, type DirectHandle } from "./direct-fs.js";
import type { Disk, DiskFile } from "./disk.js";
import { lockFile } from "./file-lock.js";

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

/** A folder that cannot be opened or synced at all, such as a read-only root, holds no name that a job made. */
function unlessForeign(error: unknown): void {
  const code = codeOf(error instanceof OncewardError ? error.cause : error) ?? "";
  if (!["EACCES", "EPERM", "EINVAL", "EROFS"].includes(code)) throw error;
}

function fileOf(handle: DirectHandle, filePath: string): DiskFile {
  return {
    async read(position, length, bytes = Buffer.allocUnsafeSlow(length)) {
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
        const isWhole = bytesWritten === sizeOf(rest);
        rest = isWhole ? [] : [Buffer.concat(rest).subarray(bytesWritten)];
      }
    },
    truncate: (sizeBytes) => handle.truncate(sizeBytes),
    sync: () => handle.datasync().catch((error) => syncFailed(filePath, error)),
    close: () => handle.close(),
  };
}

export const diskOver = (fs: typeof directFs, lock: Disk["lock"]): Disk => ({
  lock,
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

  // One level at a time, so that a kill can leave only the deepest name unsynced. So that one is synced too.
  async makeFolder(folder) {
    const parent = path.dirname(path.resolve(folder));
    const isRoot = parent === path.resolve(folder);
    const facts = await this.stat(folder);
    if (facts?.isFolder) return this.syncFolder(parent).catch(unlessForeign);
    // Where a file is in the way, mkdir says so with the whole path.
    if (!facts && !isRoot && (await this.stat(parent))?.isFolder !== false) await this.makeFolder(parent);
    await fs.mkdir(folder, { recursive: true });
    await this.syncFolder(parent);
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

  remove: (target) => fs.rm(target),
});

export const nodeDisk = diskOver(directFs, lockFile);
