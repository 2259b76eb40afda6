// Records Spark's answers to the cases that have none. README.md gives the arguments.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { installPythonPackage, runProgram } from "../support/install.js";
import { functionCases } from "./support/function-cases.js";
import {
  caseFiles,
  CONFORMANCE_FOLDER,
  readAnswers,
  readRecording,
  SPARK_VERSION,
  writeRecording,
} from "./support/recordings.js";
import { streamCases } from "./support/stream-cases.js";

const SUITES = { functions: functionCases, streams: streamCases };

function chooseFiles(names) {
  const files = Object.keys(SUITES).flatMap(caseFiles);
  if (names.length === 0) return files;
  return names.flatMap((name) => {
    const wanted = name.replace(/^.*conformance\//, "").replace(/\.ts$|\/$/, "");
    const chosen = files.filter((file) => file === wanted || path.dirname(file) === wanted);
    if (chosen.length === 0) throw new Error(`There is no case file "${name}". There are: ${files.join(", ")}`);
    return chosen;
  });
}

/** Gives the answers that came, even if Spark ended early, since each costs time. */
async function askSpark(questions) {
  if (questions.length === 0) return new Map();
  await runProgram("java", ["-version"]);
  const python = process.env.SPARK_PYTHON || (await installPythonPackage("pyspark", SPARK_VERSION));
  const folder = mkdtempSync(path.join(tmpdir(), "onceward-spark-"));
  writeFileSync(path.join(folder, "questions.json"), JSON.stringify(questions));
  try {
    await runProgram(python, ["-B", path.join(CONFORMANCE_FOLDER, "spark", "main.py"), folder, SPARK_VERSION]);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
  const answers = readAnswers(path.join(folder, "answers.jsonl"));
  rmSync(folder, { recursive: true, force: true });
  return answers;
}

/** The label leads the line, for whoever reads the recording, and replaces an older one. */
function labelled(label, answer) {
  return Object.assign({ label }, answer, { label });
}

const { values: options, positionals } = parseArgs({ options: { again: { type: "boolean" } }, allowPositionals: true });

const files = [];
for (const name of chooseFiles(positionals)) {
  const suite = path.dirname(name);
  files.push({ name, suite, cases: await SUITES[suite](name), known: options.again ? new Map() : readRecording(name) });
}

const questions = files.flatMap(({ suite, cases, known }) =>
  cases.filter(({ key }) => !known.has(key)).map(({ key, question }) => ({ suite, key, question })),
);
console.log(`Asking Spark ${SPARK_VERSION} about ${questions.length} cases.`);
const fresh = await askSpark(questions);

for (const { name, cases, known } of files) {
  const answered = cases.filter(({ key }) => known.has(key) || fresh.has(key));
  const answers = answered.map(({ key, label }) => labelled(label, fresh.get(key) ?? known.get(key)));
  writeRecording(name, answers);
  console.log(`${name}: ${answered.length} of ${cases.length} recorded.`);
}
