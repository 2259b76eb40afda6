import { openLevel } from "../../src/state/level.js";
import { nodeDisk } from "../../src/storage/node-disk.js";

export class Killed extends Error {}

const CHANGING = ["create", "write", "truncate", "sync", "syncFolder", "rename", "link", "remove", "level"];

/**
 * The real disk and Level for one life of a process. Once it is killed nothing more is changed, as after SIGKILL.
 * `watch` sees every change before it is made, and may kill, throw or wait.
 */
export function mortalDisk(watch = () => {}) {
  const life = { isDead: false, kill: () => void (life.isDead = true) };

  async function guard(operation, path) {
    if (!life.isDead && CHANGING.includes(operation)) await watch({ operation, path, life });
    if (life.isDead) throw new Killed("The process was killed.");
  }

  const guarded = (target, names, pathOf, alias) =>
    Object.fromEntries(
      names.map((name) => [
        name,
        async (...inputs) => {
          await guard(alias ?? name, pathOf(inputs, name));
          // No kill can tell whether a sync was made, and real ones would take most of the time.
          return name.startsWith("sync") ? undefined : target[name](...inputs);
        },
      ]),
    );

  life.disk = {
    ...nodeDisk,
    ...guarded(nodeDisk, ["makeFolder", "syncFolder", "rename", "link", "remove"], (paths) => paths.at(-1)),
    async open(path, mode) {
      await guard(mode, path);
      const file = await nodeDisk.open(path, mode);
      return { ...file, ...guarded(file, ["write", "truncate", "sync"], () => path) };
    },
  };
  life.openKeyValue = async (folder) => {
    await guard("level", folder);
    const level = await openLevel(folder);
    return { ...level, ...guarded(level, ["write", "clear"], () => folder, "level") };
  };
  return life;
}
