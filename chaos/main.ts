// npm run chaos -- [--seed N] [--kills N] [--inputs http,kafka]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { runChaos } from "./run.js";

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: String(Date.now() % 1_000_000) },
    kills: { type: "string", default: "100" },
    inputs: { type: "string", default: "http,kafka" },
  },
});
const [seed, kills, inputs] = [Number(values.seed), Number(values.kills), values.inputs.split(",")];
if (![seed, kills].every(Number.isInteger) || !inputs.every((input) => ["http", "kafka"].includes(input))) {
  console.error("--seed and --kills take whole numbers, and --inputs takes http, kafka or both with a comma between.");
  process.exit(2);
}

const folder = mkdtempSync(path.join(tmpdir(), "onceward-chaos-"));
console.log(`Seed ${seed}: ${kills} SIGKILLs under synthetic load over ${inputs.join(" and ")}, in ${folder}`);

const tally = { starting: 0, "catching up": 0, steady: 0, "Level deleted": 0, batches: 0 };
function onKill({ kill, phase, deletesLevel, batches }) {
  tally[phase]++;
  tally["Level deleted"] += Number(deletesLevel);
  tally.batches += batches;
  if (kill % 10 !== 0 && kill !== kills) return;
  const counts = Object.entries(tally).map(([name, count]) => `${name} ${count}`);
  console.log(`${kill} kills: ${counts.join(", ")}`);
}

const { counts, problems } = await runChaos({ seed, kills, inputs, folder, onKill });
console.table(counts);
if (problems.length > 0) {
  console.log(`FAILED with seed ${seed}. The files are kept in ${folder}.\n${problems.join("\n")}`);
  process.exitCode = 1;
} else {
  console.log("Nothing was lost and nothing was duplicated.");
  rmSync(folder, { recursive: true });
}
