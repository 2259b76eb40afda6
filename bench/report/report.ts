import { mkdirSync, writeFileSync } from "node:fs";
import path from "node:path";
import { drawChart } from "./chart.js";
import { targetsTable, workloadTables } from "./tables.js";
import { judgeTargets } from "./targets.js";

function reportText(results) {
  const { machine, versions, scale } = results.conditions;
  const targets = judgeTargets(results);
  const measured = targets.filter(({ holds }) => holds !== undefined);
  const [held, missed] = [true, false].map((verdict) => measured.filter(({ holds }) => holds === verdict).length);
  const failed = results.trials.filter(({ failure }) => failure !== undefined);
  return [
    "# Benchmark",
    `${versions}, on ${machine} shared with the broker. Each figure is the median of its runs, then their range.`,
    ...(scale < 1
      ? [`The input is ${scale} of its full size. The JVMs are then still warming up, so this proves nothing.`]
      : []),
    ...workloadTables(results),
    "## Targets",
    ...(measured.length > 0 ? [targetsTable(measured)] : []),
    `Held: ${held}. Missed: ${missed}. Not measured: ${targets.length - measured.length}.`,
    ...failed.map(({ workload, entry, run }) => `Run ${run} of ${entry} on ${workload} FAILED, so it has no figures.`),
  ].join("\n\n");
}

/** Prints the tables, and saves them with the chart. */
export function writeReport(results, folder) {
  const [text, chart] = [reportText(results), drawChart(results)];
  mkdirSync(folder, { recursive: true });
  writeFileSync(path.join(folder, "report.md"), `${text}\n`);
  if (chart) writeFileSync(path.join(folder, "performance.svg"), chart);
  console.log(`\n${text}\n\nThe report is in ${folder}.`);
}
