import path from "node:path/posix";
import { StoredFile } from "./stored-file.js";

/** Without a stack, which would cost more than the rest of a failed operation. */
export const systemError = (code, target) =>
  Object.assign(Object.create(Error.prototype), { code, message: `${code}: '${target}'` });

export class Folder {
  entries = new Map();
  durableEntries = new Map();
}

/** A disk with its page cache. A change of a name is durable only once its folder has been synced. */
export class Medium {
  root = new Folder();
  /** Called with a path and its file when a file gets a name, and with a path alone when it loses one. */
  onName = () => {};
  #unsynced = [];

  find(target) {
    let node = this.root;
    for (const name of target.split("/")) if (name) node = node?.entries?.get(name);
    return node;
  }

  existing(target) {
    const node = this.find(target);
    if (!node) throw systemError("ENOENT", target);
    return node;
  }

  add(target, node) {
    if (this.find(target)) throw systemError("EEXIST", target);
    this.#change([this.#step(target, node, true)]);
    return node;
  }

  makeFolders(target) {
    if (this.find(target)) return;
    this.makeFolders(path.dirname(target));
    this.add(target, new Folder());
  }

  /** Atomic, even across folders, and made durable by a sync of the target's. */
  rename(from, to) {
    const node = this.existing(from);
    if (this.find(to) !== node) this.#change([this.#step(to, node, true), this.#step(from, node, false)]);
  }

  remove(target) {
    const node = this.find(target);
    if (!node) return;
    for (const name of [...(node.entries?.keys() ?? [])]) this.remove(`${target}/${name}`);
    this.#change([this.#step(target, node, false)]);
  }

  /** A sync covers only the changes that were made before it began. Returns its completion. */
  beginSync(folder) {
    const covered = new Set(this.#unsynced.filter(([first]) => first.folder === folder));
    return () => {
      for (const steps of this.#unsynced) if (covered.has(steps)) apply(steps, "durableEntries");
      this.#unsynced = this.#unsynced.filter((steps) => !covered.has(steps));
    };
  }

  /** Each unsynced change of a name survives or not, whatever became of those before it. */
  cutPower(dice) {
    const share = dice.pick([0, 0.3, 0.7, 1]);
    for (const steps of this.#unsynced.splice(0)) if (dice.chance(share)) apply(steps, "durableEntries");
    const revert = (node) => {
      if (!(node instanceof Folder)) return node.cutPower(dice);
      node.entries = new Map(node.durableEntries);
      node.entries.forEach(revert);
    };
    revert(this.root);
  }

  /** Every file under a folder, as its path and its node. */
  files(folder) {
    return [...(this.find(folder)?.entries ?? [])].flatMap(([name, node]) =>
      node instanceof Folder ? this.files(`${folder}/${name}`) : [[`${folder}/${name}`, node]],
    );
  }

  /** What someone other than the job does, which is durable at once. Undefined bytes delete. */
  place(target, bytes, modifiedMs = 0) {
    const names = target.split("/").slice(1);
    let folder = this.root;
    for (const [index, name] of names.entries()) {
      const isLast = index === names.length - 1;
      const node = isLast ? bytes && new StoredFile(bytes, modifiedMs) : (folder.entries.get(name) ?? new Folder());
      if (folder.entries.get(name) !== node) {
        this.#unsynced = this.#unsynced.filter(([first]) => first.folder !== folder || first.name !== name);
        const step = { folder, name, node: node ?? folder.durableEntries.get(name), isAdded: node !== undefined };
        apply([step], "durableEntries");
        apply([{ ...step, node: node ?? folder.entries.get(name) }], "entries");
      }
      folder = node;
    }
  }

  #step(target, node, isAdded) {
    return { folder: this.existing(path.dirname(target)), name: path.basename(target), node, isAdded, target };
  }

  #change(steps) {
    apply(steps, "entries");
    this.#unsynced.push(steps);
    for (const { target, node, isAdded } of steps) this.onName(target, isAdded ? node : undefined);
  }
}

function apply(steps, view) {
  for (const { folder, name, node, isAdded } of steps) {
    if (isAdded) folder[view].set(name, node);
    else if (folder[view].get(name) === node) folder[view].delete(name);
  }
}
