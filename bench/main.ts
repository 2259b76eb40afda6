// npm run bench: Onceward beside Flink and Spark, on one real broker. docs/performance.md gives the method.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { runProgram } from "../test/support/install.js";
import { startKafka } from "../test/support/kafka-broker.js";
import { Topics } from "./input/topics.js";
import { chooseTrials, parseOptions } from "./options.js";
import { writeReport } from "./report/report.js";
import { loadResults, newResults, saveResults } from "./report/results.js";
import { headline } from "./report/tables.js";
import { runTrial } from "./trial.js";

const BROKER = { heapMb: 1024, settings: { "log.segment.delete.delay.ms": 0 } };

function settingFor({ scale, timeScale, intervalMs }, broker) {
  const scratchFolder = mkdtempSync(path.join(tmpdir(), "onceward-bench-"));
  process.on("exit", () => rmSync(scratchFolder, { recursive: true, force: true, maxRetries: 5 }));
  return {
    topics: new Topics(broker),
    scratchFolder,
    intervalMs,
    scaled: (count) => Math.ceil(count * scale),
    shortened: (durationMs) => Math.ceil(durationMs * timeScale),
  };
}

/** A trial that fails has no figures, and does not stop the others. */
async function runAll(trials, setting, options) {
  const results = newResults(options);
  const backlogsOf = (trial) => trial.backlogs?.(setting.scaled) ?? [];
  for (const [index, trial] of trials.entries()) {
    const { workload, entry, run } = trial;
    await setting.topics.keepOnly(trials.slice(index).flatMap(backlogsOf));
    const backlogs = [];
    for (const backlog of backlogsOf(trial)) backlogs.push(await setting.topics.fill(backlog));
    // No trial pays for writing out what came before it.
    if (!options.quick) await runProgram("sync", []);
    try {
      const figures = await runTrial(trial, setting, backlogs);
      console.log(`${workload}, ${entry}, run ${run}: ${options.quick ? "the output is right" : headline(figures)}`);
      results.trials.push({ workload, entry, run, ...figures });
    } catch (error) {
      console.error(`${workload}, ${entry}, run ${run} FAILED: ${error.stack}`);
      results.trials.push({ workload, entry, run, failure: error.message });
      process.exitCode = 1;
    }
    if (!options.quick) saveResults(results, options.out);
  }
  return results;
}

async function benchmark(options) {
  const trials = chooseTrials(options);
  if (trials.length === 0) throw new Error("None of those workloads has any of those systems.");
  for (const system of new Set(trials.map((trial) => trial.system))) await system.install?.();
  const kafka = await startKafka(BROKER);
  return runAll(trials, settingFor(options, kafka.brokers[0]), options).finally(kafka.stop);
}

// Exiting, unlike dying of the signal, ends the systems' processes and deletes their folders.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const options = parseOptions();
const results = options.report ? loadResults(options.report) : await benchmark(options);
if (!options.quick) writeReport(results, options.out);
