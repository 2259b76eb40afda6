import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Definition } from "../api/definition.js";
import { isJob, type Job, loadedDefinitionOf } from "../api/job.js";
import { codeOf, messageOf, OncewardError } from "../common/errors.js";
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

type JobModule = { default?: unknown };

function findsThisPackage(file: string): boolean {
  try {
    return createRequire(file).resolve("onceward") === fileURLToPath(new URL("../index.js", import.meta.url));
  } catch {
    return false;
  }
}

/** Node gives these before it runs any of the code, such as for an import of TypeScript. */
const isLinkingError = (error: unknown) =>
  error instanceof SyntaxError
    ? /^(Named export|The requested module)/.test(error.message)
    : /^ERR_(UNKNOWN_FILE|MODULE_NOT|UNSUPPORTED_DIR|IMPORT_A)/.test(codeOf(error) ?? "");

async function compileAndImport(file: string): Promise<JobModule> {
  const { createJiti } = await import("jiti");
  // The job gets the very module that runs it, wherever its file lies. The disk cache is off, since it would leave
  // a copy of the file, with any secret in it, where every user of the machine can read it.
  const options = { virtualModules: { onceward }, sourceMaps: true, interopDefault: false, fsCache: false };
  process.setSourceMapsEnabled(true);
  return createJiti(import.meta.url, options).import<JobModule>(file);
}

/** Loading the compiler takes longer than the rest of a start, so it is left out where Node can do without. */
async function importJob(file: string): Promise<JobModule> {
  if (!file.endsWith(".mjs") || !findsThisPackage(file)) return compileAndImport(file);
  try {
    return (await import(pathToFileURL(file).href)) as JobModule;
  } catch (error) {
    if (!isLinkingError(error)) throw error;
    return compileAndImport(file);
  }
}

/** Evaluates a .ts or .mjs file whose default export is a job. */
export async function loadJob(file: string): Promise<Job> {
  if (!existsSync(file)) {
    throw new OncewardError("INVALID_JOB", `There is no job file ${path.resolve(file)}.`, "Check the path.");
  }
  let job: unknown;
  try {
    job = (await importJob(path.resolve(file))).default;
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
