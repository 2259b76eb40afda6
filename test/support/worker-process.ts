import { spawn } from "node:child_process";
import { once } from "node:events";
import path from "node:path";
import { createInterface } from "node:readline";

export const ROOT = path.resolve(import.meta.dirname, "../..");
const CLI = path.join(ROOT, "dist/cli/main.js");

const living = new Set();
process.on("exit", () => living.forEach((child) => child.kill("SIGKILL")));

function parseLog(line) {
  try {
    return JSON.parse(line);
  } catch {
    return { message: line };
  }
}

/** Runs the built command line as a real process. `launcher` is a command that runs it in turn, such as a tracer. */
export function onceward(args, { cli = CLI, nodeArgs = [], launcher = [], ...options } = {}) {
  return startProcess([...launcher, process.execPath, ...nodeArgs, cli, ...args], options);
}

/** Runs any program that logs to standard error. `onLog` is given each line as it comes. */
export function startProcess([program, ...programArgs], { cwd, env = {}, onLog } = {}) {
  const child = spawn(program, programArgs, { cwd, env: { ...process.env, ...env } });
  living.add(child);
  child.stdin.on("error", () => undefined);
  const logs = [];
  let stdout = "";
  const lines = createInterface({ input: child.stderr }).on("line", (line) => logs.push(parseLog(line)));
  if (onLog) lines.on("line", () => onLog(logs.at(-1)));
  child.stdout.setEncoding("utf8").on("data", (text) => (stdout += text));

  const exited = once(child, "close").then(([code, signal]) => {
    living.delete(child);
    return { code, signal, stdout, logs };
  });
  const failure = (what) => new Error(`${what}. Its log:\n${logs.flatMap((line) => line.message ?? []).join("\n")}`);

  const worker = {
    pid: child.pid,
    logs,
    exited,
    signal: (name) => child.kill(name),
    writeLine: (text) => child.stdin.write(`${text}\n`),
    /** The first log line that matches, now or later. */
    async logged(matches) {
      const ended = exited.then(() => "ended");
      while (!logs.some(matches)) {
        const cause = await Promise.race([once(lines, "line"), ended]);
        if (cause === "ended" && !logs.some(matches)) throw failure("The worker ended too soon");
      }
      return logs.find(matches);
    },
    running: () => worker.logged((line) => line.message.endsWith("is running.")),
    httpUrl: async () => `http://127.0.0.1:${(await worker.logged((line) => line.port)).port}/`,
    async succeeded() {
      const result = await exited;
      if (result.code !== 0) throw failure(`The worker ended with ${result.signal ?? `exit code ${result.code}`}`);
      return result;
    },
    stop() {
      child.kill("SIGTERM");
      return worker.succeeded();
    },
    async kill() {
      child.kill("SIGKILL");
      const { code, signal } = await exited;
      if (signal !== "SIGKILL") throw failure(`The worker ended by itself, with ${signal ?? `exit code ${code}`}`);
    },
    dispose: () => (child.kill("SIGKILL"), exited.then(() => {})),
  };
  return worker;
}

export async function deadLettersOf(job, options, flags = []) {
  const { stdout } = await onceward(["dead-letters", job, ...flags], options).succeeded();
  return stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
