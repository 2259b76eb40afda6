import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";

export const SPARK_VERSION = "4.3.0";
export const CONFORMANCE_FOLDER = fileURLToPath(new URL("..", import.meta.url));

/** The names of a suite's case files, such as "functions/arithmetic". */
export function caseFiles(suite) {
  const names = readdirSync(path.join(CONFORMANCE_FOLDER, suite)).filter((name) => name.endsWith(".ts"));
  return names.sort().map((name) => `${suite}/${path.basename(name, ".ts")}`);
}

export async function loadCaseFile(file) {
  return (await import(path.join(CONFORMANCE_FOLDER, `${file}.ts`))).default;
}

/** An answer is filed under a hash of all that Spark was told, so a changed case has none. */
export function keyOf(question) {
  const text = JSON.stringify([SPARK_VERSION, question]);
  return createHash("sha256").update(text).digest("hex").slice(0, 12);
}

const recordingPath = (file) => path.join(CONFORMANCE_FOLDER, "recordings", `${file}.jsonl`);

export function readAnswers(location) {
  const lines = existsSync(location) ? readFileSync(location, "utf8").split("\n").filter(Boolean) : [];
  return new Map(lines.map((line) => JSON.parse(line)).map((answer) => [answer.key, answer]));
}

export function readRecording(file) {
  return readAnswers(recordingPath(file));
}

export function writeRecording(file, answers) {
  writeFileSync(recordingPath(file), answers.map((answer) => `${JSON.stringify(answer)}\n`).join(""));
}

/** What is wrong with a recording: the cases that it lacks, and the answers that no case asks for. */
export function staleParts(recording, cases) {
  const keys = new Set(cases.map(({ key }) => key));
  const missing = cases.filter(({ key }) => !recording.has(key));
  const unused = [...recording.values()].filter(({ key }) => !keys.has(key));
  return [...missing.map(({ label }) => `missing: ${label}`), ...unused.map(({ label }) => `unused: ${label}`)];
}
