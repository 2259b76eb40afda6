// The raw figures of each trial, with what they were measured on.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { median } from "../statistics.js";
import { FLINK_VERSION } from "../systems/flink.js";
import { SPARK_VERSION } from "../systems/spark.js";

export function newResults({ scale }) {
  const machine = `${availableParallelism()} cores (${cpus()[0].model}) and ${Math.round(totalmem() / 2 ** 30)} GB`;
  const versions = `Node ${process.versions.node}, Flink ${FLINK_VERSION} and Spark ${SPARK_VERSION}`;
  return { startedAt: new Date().toISOString(), conditions: { machine, versions, scale }, trials: [] };
}

export function saveResults(results, folder) {
  mkdirSync(folder, { recursive: true });
  const name = `results-${results.startedAt.slice(0, 19).replaceAll(":", "")}.json`;
  writeFileSync(path.join(folder, name), `${JSON.stringify(results)}\n`);
}

const isSameEntry = (left, right) => left.workload === right.workload && left.entry === right.entry;

/** All of a later file's runs of an entry replace all of an earlier one's, so that no figure mixes two versions. */
export function loadResults(files) {
  const all = files.map((file) => JSON.parse(readFileSync(file, "utf8")));
  return all.reduce((merged, { conditions, trials }, index) => {
    if (!isDeepStrictEqual(conditions, merged.conditions)) {
      const both = `${JSON.stringify(conditions)} against ${JSON.stringify(merged.conditions)}`;
      throw new Error(`${files[index]} was measured under other conditions than ${files[0]}: ${both}.`);
    }
    const kept = merged.trials.filter((earlier) => !trials.some((later) => isSameEntry(earlier, later)));
    return { conditions, trials: [...kept, ...trials] };
  });
}

/** An entry's runs. It has none if any of them failed, since the others alone would flatter it. */
export function runsOf({ trials }, workload, entry) {
  const runs = trials.filter((trial) => isSameEntry(trial, { workload, entry }));
  return runs.some(({ failure }) => failure !== undefined) ? [] : runs;
}

/** The median and the range of one figure, or undefined unless all the runs have it. */
export function spreadOf(runs, figure) {
  const values = runs.map((run) => run[figure]);
  if (values.length === 0 || !values.every(Number.isFinite)) return undefined;
  return { median: median(values), least: Math.min(...values), most: Math.max(...values) };
}
