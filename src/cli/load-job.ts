import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { createJiti } from "jiti";
import type { Definition } from "../api/definition.js";
import { isJob, type Job, loadedDefinitionOf } from "../api/job.js";
import { messageOf, OncewardError } from "../common/errors.js";
import * as onceward from "../index.js";

/** "job.ts:12", if the error's stack passes through the job's file. */
function placeIn(file: string, error: unknown): string {
  const frame = (error as Error | undefined)?.stack?.split("\n").find((line) => line.includes(path.resolve(file)));
  const line = frame && /:(\d+):\d+\)?$/.exec(frame)?.[1];
  return line ? `${file}:${line}` : file;
}

function mistakeIn(file: string, cause: unknown): OncewardError {
  const place = placeIn(file, cause);
  if (cause instanceof OncewardError) return new OncewardError(cause.code, `${place}: ${cause.facts}`, cause.nextStep);
  const problem = messageOf(cause).split("\nRequire stack")[0]!.replace(/\s+/g, " ").trim();
  return new OncewardError("INVALID_JOB", `${place} could not be loaded: ${problem}.`, "Fix the job's code.", {
    cause,
  });
}

export async function loadDefinition(file: string): Promise<Definition> {
  return loadedDefinitionOf(await loadJob(file)).catch((cause) => Promise.reject(mistakeIn(file, cause)));
}

/** Evaluates a .ts or .mjs file whose default export is a job. */
export async function loadJob(file: string): Promise<Job> {
  if (!existsSync(file)) {
    throw new OncewardError("INVALID_JOB", `There is no job file ${path.resolve(file)}.`, "Check the path.");
  }
  // The job gets the very module that runs it, wherever its file lies. The disk cache is off, since it would leave
  // a copy of the file, with any secret in it, where every user of the machine can read it.
  const loader = createJiti(import.meta.url, {
    virtualModules: { onceward },
    sourceMaps: true,
    interopDefault: false,
    fsCache: false,
  });
  process.setSourceMapsEnabled(true);
  let job: unknown;
  try {
    const [filename, source] = [path.resolve(file), readFileSync(file, "utf8")];
    // The loader tries Node's own import first. If an import() in the file failed there, its code would run twice.
    const loading = /\bimport\s*\(/.test(source)
      ? loader.evalModule(source, { filename, async: true, forceTranspile: true })
      : loader.import(filename);
    job = ((await loading) as { default?: unknown }).default;
  } catch (cause) {
    throw mistakeIn(file, cause);
  }
  if (isJob(job)) return job;
  if (typeof (job as Job | undefined)?.start === "function") {
    const facts = `${file} imports another copy of Onceward than the one that is running it.`;
    throw new OncewardError("INVALID_JOB", facts, 'Run it with that copy: "npx onceward" in its project.');
  }
  throw new OncewardError("INVALID_JOB", `${file} exports no job.`, 'Write "export default defineJob(...)" in it.');
}
