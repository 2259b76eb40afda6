import path from "node:path";

const failure = (code, target) => Object.assign(new Error(`${code}: ${target}`), { code });

export class Crash extends Error {}

/** Files in memory, with a record of what has been synced. Folders are durable at once, as `makeFolder` promises. */
export class CrashingDisk {
  files = new Map();
  folders = new Set();
  durableFiles = new Map();
  unsyncedChanges = [];

  /** A Disk for one process, which dies before its operation number `crashAt`, or half-way through it if it writes. */
  process(crashAt = Infinity) {
    let count = 0;
    const guard = (operations) => {
      const guarded = Object.entries(operations).map(([name, operation]) => [
        name,
        async (...inputs) => {
          if (count === crashAt && name === "write") operation(inputs[0], [Buffer.concat(inputs[1]).subarray(0, 9)]);
          if (count++ >= crashAt) throw new Crash();
          return name === "open" ? guard(operation(...inputs)) : operation(...inputs);
        },
      ]);
      return Object.fromEntries(guarded);
    };
    return guard(this.operations());
  }

  /** Loses unsynced contents, and each unsynced change of a name unless `survives` says otherwise. */
  cutPower(survives) {
    for (const { apply } of this.unsyncedChanges.splice(0)) if (survives()) apply(this.durableFiles);
    this.files = new Map(this.durableFiles);
    for (const file of this.files.values()) file.bytes = file.syncedBytes;
  }

  change(target, apply) {
    if (!this.folders.has(path.dirname(target))) throw failure("ENOENT", target);
    apply(this.files);
    this.unsyncedChanges.push({ folder: path.dirname(target), apply });
  }

  existing(target) {
    if (!this.files.has(target)) throw failure("ENOENT", target);
    return this.files.get(target);
  }

  name(target, file) {
    if (this.files.has(target)) return false;
    this.change(target, (files) => files.set(target, file));
    return true;
  }

  operations() {
    return {
      open: (target, mode) => {
        const empty = { bytes: Buffer.alloc(0), syncedBytes: Buffer.alloc(0) };
        if (mode === "create" && !this.name(target, empty)) throw failure("EEXIST", target);
        const file = this.existing(target);
        return {
          read: (position, length) => Buffer.from(file.bytes.subarray(position, position + length)),
          write: (position, chunks) => (file.bytes = Buffer.concat([file.bytes.subarray(0, position), ...chunks])),
          sync: () => (file.syncedBytes = file.bytes),
          close: () => undefined,
        };
      },
      stat: (target) => {
        if (this.folders.has(target)) return { sizeBytes: 0, isFolder: true };
        return this.files.get(target) && { sizeBytes: this.files.get(target).bytes.length, isFolder: false };
      },
      list: (folder) =>
        [...this.folders, ...this.files.keys()]
          .filter((target) => path.dirname(target) === folder)
          .sort()
          .map((target) => ({ name: path.basename(target), isFolder: this.folders.has(target) })),
      makeFolder: (folder) => this.folders.add(folder),
      syncFolder: (folder) => {
        for (const change of this.unsyncedChanges) if (change.folder === folder) change.apply(this.durableFiles);
        this.unsyncedChanges = this.unsyncedChanges.filter((change) => change.folder !== folder);
      },
      rename: (from, to) => {
        const file = this.existing(from);
        this.change(to, (files) => files.set(to, file).delete(from));
      },
      link: (from, to) => this.name(to, this.existing(from)),
      remove: (target) => this.files.has(target) && this.change(target, (files) => files.delete(target)),
    };
  }
}
