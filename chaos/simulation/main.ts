// npm run simulate -- [--seed N] [--scenarios N] [--crashes N] [--faults a,b] [--share 0.1] [--defect NAME]
// npm run simulate -- --seed 7:cut:312 replays one trial, and prints each of its operations.
import { parseArgs } from "node:util";
import { SIMULATION_DEFECTS } from "../defects/simulation-defects.js";
import { loadEngines } from "./engine.js";
import { FAULT_NAMES, runTrial, sweep } from "./trials.js";

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: String(Date.now() % 1_000_000) },
    scenarios: { type: "string", default: "1" },
    crashes: { type: "string", default: "0" },
    faults: { type: "string" },
    share: { type: "string", default: "1" },
    defect: { type: "string" },
    "keep-going": { type: "boolean" },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const [scenarios, crashes, share] = [values.scenarios, values.crashes, values.share].map(Number);
const defect = SIMULATION_DEFECTS.find(({ name }) => name === values.defect);
const faultNames = values.faults?.split(",") ?? defect?.faults ?? FAULT_NAMES;
if (!/^\d+(:[\w-]+:\d+)?$/.test(values.seed)) refuse("--seed takes a whole number, or a trial such as 7:cut:312.");
if (!(scenarios >= 1 && crashes >= 0 && share > 0)) refuse("--scenarios, --crashes and --share take positive numbers.");
if (!faultNames.every((name) => FAULT_NAMES.includes(name))) refuse(`--faults takes some of ${FAULT_NAMES.join()}.`);
if (values.defect && !defect) refuse(`--defect takes one of ${SIMULATION_DEFECTS.map(({ name }) => name).join(", ")}.`);

const engines = await loadEngines(defect?.patches);

function report(name, { problems }) {
  if (problems.length === 0) return;
  console.log(`FAILED with --seed ${name}\n${problems.map((problem) => `  ${problem}`).join("\n")}`);
  process.exitCode = 1;
}

async function replay(name) {
  const world = await runTrial(engines, name, { trace: console.log });
  console.log(`${world.operations} operations, with the digest ${world.digest.toString(16)}.`);
  report(name, world);
}

async function sweepScenarios(firstSeed) {
  const totals = { runs: 0, operations: 0, "power cuts": 0, kills: 0 };
  const crashesSoFar = () => totals["power cuts"] + totals.kills;
  for (let seed = firstSeed; seed < firstSeed + scenarios || crashesSoFar() < crashes; seed++) {
    for await (const { name, world } of sweep(engines, seed, {
      faultNames,
      share,
      at: defect?.at,
      files: defect?.files,
    })) {
      const counts = { runs: 1, operations: world.operations, ...world.counts };
      for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
      report(name, world);
      if (process.exitCode && !values["keep-going"]) return;
    }
    console.log(`Through seed ${seed}: ${totals.runs} runs, ${crashesSoFar()} crashes.`);
  }
  for (const [what, count] of Object.entries(totals)) console.log(`${String(count).padStart(12)}  ${what}`);
  if (!process.exitCode) console.log("Nothing was lost, repeated or silently wrong.");
}

await (values.seed.includes(":") ? replay(values.seed) : sweepScenarios(Number(values.seed)));
