import { randomUUID } from "node:crypto";
import path from "node:path";
import { codeOf } from "../common/errors.js";
import type { Disk, DiskFile } from "./disk.js";

// Fewer files than this at a time are cheap to delete and to make.
const LEAST_RECYCLED = 50;

export const isTemporary = (name: string) => /^\.[0-9a-f-]{36}\.tmp$/.test(name);

const temporaryIn = (folder: string) => path.join(folder, `.${randomUUID()}.tmp`);

/** A later writer removes what an earlier one left, and so may a user. */
function unlessMissing(error: unknown): undefined {
  if (codeOf(error) !== "ENOENT") throw error;
}

export interface Temporary {
  readonly location: string;
  readonly file: DiskFile;
  /** It holds an earlier object's bytes. */
  readonly isUsed: boolean;
}

/**
 * The files in which objects are written before they get their names. Where many small objects come and go, their
 * files serve again: allocating and freeing one costs the file system as much as the syncs do.
 */
export class TemporaryFiles {
  private readonly sparesByFolder = new Map<string, string[]>();

  constructor(private readonly disk: Disk) {}

  async openNew(folder: string): Promise<Temporary> {
    const location = temporaryIn(folder);
    return { location, file: await this.disk.open(location, "create"), isUsed: false };
  }

  async openAny(folder: string): Promise<Temporary> {
    const location = this.sparesByFolder.get(folder)?.pop();
    const file = location && (await this.disk.open(location, "update").catch(unlessMissing));
    return location && file ? { location, file, isUsed: true } : this.openNew(folder);
  }

  /** Takes these files of the folder out of sight. As many spares as that are kept from before, and the rest go. */
  async recycle(folder: string, files: readonly string[]): Promise<void> {
    const spares = this.sparesByFolder.get(folder) ?? [];
    if (files.length < LEAST_RECYCLED) {
      this.sparesByFolder.delete(folder);
      return this.removeAll([...files, ...spares]);
    }
    const added: string[] = [];
    for (const file of files) {
      added.push(temporaryIn(folder));
      await this.disk.rename(file, added.at(-1)!).catch(unlessMissing);
    }
    // Or a power cut could leave a file with its old name and its new, and recycling the one would spoil the other.
    await this.disk.syncFolder(folder);
    const surplus = spares.splice(files.length);
    this.sparesByFolder.set(folder, spares.concat(added));
    await this.removeAll(surplus);
  }

  private async removeAll(files: readonly string[]): Promise<void> {
    for (const file of files) await this.disk.remove(file);
  }
}
