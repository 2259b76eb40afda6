import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { onTestFinished } from "vitest";
import { scratchFolder } from "./scratch.js";
import { onceward } from "./worker-process.js";

/** A job file with this definition, and an empty folder `cwd` that gets all that its workers write, even to "/tmp". */
export function jobProject(definition) {
  const [file, cwd] = [path.join(scratchFolder(), "job.ts"), scratchFolder()];
  const imports = 'import { defineJob, sinks, sources } from "onceward";';
  writeFileSync(file, `${imports}\nexport default defineJob("test", (job) => {\n${definition}\n});\n`);
  const env = { TMPDIR: path.join(cwd, "tmp") };
  mkdirSync(env.TMPDIR);
  function command(name, ...flags) {
    const worker = onceward([name, file, ...flags], { cwd, env });
    onTestFinished(worker.dispose);
    return worker;
  }
  return { cwd, command, run: (...flags) => command("run", "--log-level", "debug", "--port", "0", ...flags) };
}

export async function metricsOf(worker) {
  const { metricsPort } = await worker.logged((line) => line.metricsPort);
  return (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
}
