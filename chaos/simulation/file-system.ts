import { Folder } from "./medium.js";
import { StoredFile } from "./stored-file.js";

/* What the product's own disk layer calls in storage/direct-fs.ts, for one worker on the simulated medium. */

function handleOf(worker, target, node) {
  const { world } = worker;
  const { medium } = world;
  const sync = () => {
    const act = node instanceof Folder ? medium.beginSync(node) : node.beginSync();
    const fail = () => node.writeBackSome?.(world.faultDice);
    return worker.io({ name: "sync", target, node, needsSpace: true, act, fail });
  };
  return {
    read(buffer, offset, length, position) {
      const act = () => ({ bytesRead: node.bytes.subarray(position, position + length).copy(buffer, offset) });
      return worker.io({ name: "read", target, act });
    },
    writev(chunks, position) {
      const whole = Buffer.concat(chunks);
      const write = (length) => {
        if (length > 0) node.change({ position, data: whole.subarray(0, length) });
        return { bytesWritten: length };
      };
      const writePart = () => write(world.faultDice.below(whole.length));
      const act = () => write(whole.length);
      return worker.io({ name: "write", target, needsSpace: true, act, fail: writePart, interrupt: writePart });
    },
    truncate: (sizeBytes) =>
      worker.io({ name: "truncate", target, needsSpace: true, act: () => node.change({ sizeBytes }) }),
    datasync: sync,
    sync,
    close: async () => {},
  };
}

// Temporary names are random, so they come in the order of their making. That keeps a run the same from its seed.
const TEMPORARY = /^\.[0-9a-f-]{36}\.tmp$/;
export const withoutRandomNames = (text) => text.replace(/\.[0-9a-f-]{36}\.tmp/g, ".tmp");

export function simulatedDisk(worker) {
  const { medium, engine } = worker.world;
  const read = (name, target, act) => worker.io({ name, target, act });
  const change = (name, target, act) => worker.io({ name, target, act, needsSpace: true });
  const fileSystem = {
    open: (target, flags) =>
      flags === "wx+"
        ? change("create", target, () => handleOf(worker, target, medium.add(target, new StoredFile())))
        : read("open", target, () => handleOf(worker, target, medium.existing(target))),
    stat: (target) =>
      read("stat", target, () => {
        const node = medium.existing(target);
        return { size: node.bytes?.length ?? 0, mtimeMs: node.modifiedMs, isDirectory: () => node instanceof Folder };
      }),
    readdir: (target) =>
      read("list", target, () =>
        Array.from(medium.existing(target).entries, ([name, node]) => ({
          name,
          isDirectory: () => node instanceof Folder,
        })),
      ),
    mkdir: (target) => change("mkdir", target, () => medium.makeFolders(target)),
    rename: (from, to) => change("rename", to, () => medium.rename(from, to)),
    link: (from, to) => change("link", to, () => medium.add(to, medium.existing(from))),
    rm: (target) => read("remove", target, () => medium.remove(target)),
  };

  const lock = (target) =>
    change("lock", target, () => {
      const file = medium.find(target) ?? medium.add(target, new StoredFile());
      if (file.holder?.isAlive) return undefined;
      file.holder = worker;
      return { isHeld: () => medium.find(target) === file, release: async () => void (file.holder = undefined) };
    });

  const disk = engine.diskOver(fileSystem, lock);
  return {
    ...disk,
    async list(folder) {
      const entries = await disk.list(folder);
      const made = [...(medium.find(folder)?.entries?.keys() ?? [])];
      const rank = ({ name }) => (TEMPORARY.test(name) ? made.indexOf(name) : made.length);
      return entries.sort((left, right) => rank(left) - rank(right));
    },
  };
}
