import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, renameSync, rmdirSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";

/** In a user and mount namespace of its own, a process can mount a tmpfs without being root, and no other sees it. */
export const IN_NAMESPACE = ["unshare", "--user", "--map-root-user", "--mount"];

const ROOMY = "size=1g";
const FILLER = Buffer.alloc(2 ** 16);

export function canMountInNamespace() {
  const [program, ...args] = IN_NAMESPACE;
  return spawnSync(program, [...args, "mount", "-t", "tmpfs", "chaos", tmpdir()]).status === 0;
}

/** A tmpfs over one folder. */
export class SmallDisk {
  #toppingUp;

  constructor(folder) {
    this.folder = folder;
    this.filler = path.join(folder, ".filler");
    mkdirSync(folder, { recursive: true });
    execFileSync("mount", ["-t", "tmpfs", "-o", ROOMY, "chaos", folder]);
  }

  /** Shrinks it and takes what is left, again and again, since the job frees space as it goes. */
  fill() {
    const { blocks, bfree, bsize } = statfsSync(this.folder);
    this.#resize(`size=${(blocks - bfree) * bsize + 4 * 2 ** 20}`);
    this.#toppingUp = setInterval(() => this.#takeFreeSpace(), 2);
  }

  free() {
    clearInterval(this.#toppingUp);
    rmSync(this.filler, { force: true });
    this.#resize(ROOMY);
  }

  /** Leaves the files in the folder beneath. */
  unmount() {
    this.free();
    const copy = `${this.folder}.copy`;
    cpSync(this.folder, copy, { recursive: true });
    execFileSync("umount", [this.folder]);
    rmdirSync(this.folder);
    renameSync(copy, this.folder);
  }

  #resize(size) {
    execFileSync("mount", ["--options-mode", "ignore", "-o", `remount,${size}`, this.folder]);
  }

  #takeFreeSpace() {
    try {
      for (;;) appendFileSync(this.filler, FILLER);
    } catch (error) {
      if (error.code !== "ENOSPC") throw error;
    }
  }
}
