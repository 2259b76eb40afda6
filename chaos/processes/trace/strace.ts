import { spawnSync } from "node:child_process";
import path from "node:path";

/** The system calls that matter, by what they do. A "?" marks one that some architectures lack. */
const CALLS = {
  read: ["read"],
  write: ["write", "writev", "pwrite64", "pwritev", "pwritev2", "ftruncate"],
  sync: ["fsync", "fdatasync"],
  place: ["?link", "linkat", "?rename", "?renameat", "renameat2"],
  remove: ["?unlink", "unlinkat"],
  ring: ["io_uring_setup"],
};

const KIND_OF = new Map(
  Object.entries(CALLS).flatMap(([kind, names]) => names.map((name) => [name.replace("?", ""), kind])),
);
const UNFINISHED = " <unfinished ...>";

const decode = (hex) => Buffer.from(hex.replaceAll("\\x", ""), "hex").toString("latin1");
const succeeds = (program, ...args) => spawnSync(program, args).status === 0;

export function installStrace() {
  if (succeeds("strace", "-V")) return;
  const canInstall = process.getuid?.() === 0 && succeeds("apt-get", "update");
  if (canInstall && succeeds("apt-get", "install", "-y", "strace")) return;
  throw new Error('The system-call trace needs strace, on Linux. Install it, as with "sudo apt-get install strace".');
}

/** The command to put before a program. With -D the program keeps the process id, so signals reach it. */
export function straceInto(file) {
  const calls = Object.values(CALLS).flat().join();
  return ["strace", "-D", "-f", "--seccomp-bpf", "-y", "-xx", "-s", "262144", "-e", `trace=${calls}`, "-o", file];
}

/**
 * The calls that succeeded, in the order in which they began. `began` and `ended` are line numbers, so a call was over
 * before another began if its `ended` is the smaller. `file` is what it acted on, `from` the old name of a file that
 * was placed, and `bytes` what was read or written, as Latin-1 text.
 */
export function parseTrace(text, cwd) {
  const calls = [];
  const unfinished = new Map();
  for (const [ended, line] of text.split("\n").entries()) {
    const [, thread, resumed, rest] = /^(\d+) +(<\.\.\. \w+ resumed>)?(.*)/.exec(line) ?? [];
    if (rest?.endsWith(UNFINISHED)) {
      unfinished.set(thread, { began: ended, opening: rest.slice(0, -UNFINISHED.length) });
    } else if (rest) {
      const { began, opening } = resumed ? unfinished.get(thread) : { began: ended, opening: "" };
      const call = parseCall(opening + rest, cwd);
      if (call) calls.push({ ...call, began, ended });
    }
  }
  return calls.sort((left, right) => left.began - right.began);
}

function parseCall(text, cwd) {
  const [, name, args] = /^(\w+)\((.*)\) += \d/.exec(text) ?? [];
  const kind = KIND_OF.get(name);
  if (!kind) return undefined;
  if (kind === "ring") return { kind, file: "", args };
  const strings = Array.from(args.matchAll(/"([^"]*)"/g), ([, hex]) => decode(hex));
  if (kind === "place") return { kind, from: path.resolve(cwd, strings[0]), file: path.resolve(cwd, strings[1]) };
  if (kind === "remove") return { kind, file: path.resolve(cwd, strings[0]) };
  return { kind, file: decode(/^\d+<([^>]*)>/.exec(args)?.[1] ?? ""), bytes: strings.join("") };
}
