import type { Runtime } from "../driver/job-spec.js";
import { openLevel } from "../state/level.js";
import type { Disk } from "../storage/disk.js";
import { nodeDisk } from "../storage/node-disk.js";

export class Killed extends Error {
  constructor() {
    super("The process was killed.");
  }
}

export interface DiskChange {
  readonly operation: string;
  readonly path: string;
  readonly life: Life;
}

export interface Life extends Pick<Runtime, "disk" | "openKeyValue"> {
  readonly isDead: boolean;
  readonly kill: () => void;
}

/**
 * The real disk and Level for one life of a process. Once it is killed nothing more is changed, as after SIGKILL.
 * `watch` sees every change before it is made, and may kill, throw or wait.
 */
export function mortalRuntime(watch?: (change: DiskChange) => unknown): Life {
  let isDead = false;

  async function guard<Result>(operation: string, path: string, act: () => Promise<Result>): Promise<Result> {
    if (!isDead) await watch?.({ operation, path, life });
    if (isDead) throw new Killed();
    return act();
  }
  // No kill can tell whether a sync was made, and real ones would take most of a test's time.
  const skip = () => Promise.resolve();
  const unsynced: Disk = { ...nodeDisk, syncFolder: skip };

  const disk: Disk = {
    ...nodeDisk,
    makeFolder: (folder) => guard("makeFolder", folder, () => unsynced.makeFolder(folder)),
    syncFolder: (folder) => guard("syncFolder", folder, skip),
    rename: (from, to) => guard("rename", to, () => nodeDisk.rename(from, to)),
    link: (from, to) => guard("link", to, () => nodeDisk.link(from, to)),
    remove: (path) => guard("remove", path, () => nodeDisk.remove(path)),
    async open(path, mode) {
      const file = await (mode === "create"
        ? guard(mode, path, () => nodeDisk.open(path, mode))
        : nodeDisk.open(path, mode));
      return {
        ...file,
        write: (position, chunks) => guard("write", path, () => file.write(position, chunks)),
        truncate: (sizeBytes) => guard("truncate", path, () => file.truncate(sizeBytes)),
        sync: () => guard("sync", path, skip),
      };
    },
  };

  const life: Life = {
    disk,
    async openKeyValue(folder) {
      const level = await guard("level", folder, () => openLevel(folder));
      return {
        ...level,
        write: (changes) => guard("level", folder, () => level.write(changes)),
        clear: (range) => guard("level", folder, () => level.clear(range)),
      };
    },
    get isDead() {
      return isDead;
    },
    kill: () => void (isDead = true),
  };
  return life;
}
