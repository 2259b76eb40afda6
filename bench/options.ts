import { Command, InvalidArgumentError } from "commander";
import { WORKLOADS } from "./workloads/index.js";

const DEFAULT_RUNS = 3;
const PEERS = ["flink", "spark"];
const FULL = { scale: 1, timeScale: 1, intervalMs: 5000 };
const QUICK = { scale: 0.001, timeScale: 0.03, intervalMs: 150, runs: 1 };

const ENTRY_NAMES = [...new Set(Object.values(WORKLOADS).flatMap(({ entries }) => Object.keys(entries)))];

/** A name that ends in "*" stands for all that begin so. */
const namesAmong = (known) => (text) =>
  text.split(",").flatMap((wanted) => {
    const found = known.filter((name) =>
      wanted.endsWith("*") ? name.startsWith(wanted.slice(0, -1)) : name === wanted,
    );
    if (found.length === 0) throw new InvalidArgumentError(`Choose from ${known.join(", ")}.`);
    return found;
  });

function positive(text) {
  if (!(Number(text) > 0)) throw new InvalidArgumentError("Give a number above 0.");
  return Number(text);
}

export function parseOptions() {
  const workloads = Object.keys(WORKLOADS);
  const flags = new Command("npm run bench --")
    .option("--only <workloads>", `with commas, from ${workloads.join(", ")}`, namesAmong(workloads))
    .option("--systems <entries>", `with commas, from ${ENTRY_NAMES.join(", ")}`, namesAmong(ENTRY_NAMES))
    .option("--runs <count>", `${DEFAULT_RUNS} by default, but 1 for the tenfold and flat workloads`, positive)
    .option("--scale <factor>", "multiplies the numbers of records, keys and batches", positive)
    .option("--quick", "tiny, with no peers: checks the outputs, and reports no figure")
    .option("--out <folder>", "for the results and the report", "out/bench")
    .option("--report <files...>", "runs nothing, and reports on saved results; a later file's entries win")
    .parse()
    .opts();
  return { ...(flags.quick ? QUICK : FULL), ...flags };
}

/** The trials to run, in order. */
export function chooseTrials({ only, systems, runs, quick }) {
  const isChosen = ([name]) => (systems?.includes(name) ?? true) && !(quick && PEERS.includes(name));
  return Object.entries(WORKLOADS)
    .filter(([workload]) => only?.includes(workload) ?? true)
    .flatMap(([workload, { entries, runs: ownRuns = DEFAULT_RUNS }]) => {
      const chosen = Object.entries(entries).filter(isChosen);
      const trialsOf = (_, index) => chosen.map(([entry, parts]) => ({ workload, entry, run: index + 1, ...parts }));
      return Array.from({ length: runs ?? ownRuns }, trialsOf).flat();
    });
}
