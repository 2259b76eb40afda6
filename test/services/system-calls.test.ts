import path from "node:path";
import { expect, test } from "vitest";
import { patchedBuild } from "../../chaos/defects/patched-build.js";
import { PROCESS_DEFECTS } from "../../chaos/defects/process-defects.js";
import { traceWorker } from "../../chaos/processes/trace/traced-run.js";
import { scratchFolder } from "../support/scratch.js";

test("a real worker syncs before it acknowledges, places a file or deletes one", async () => {
  const { cases, problems } = await traceWorker({ folder: scratchFolder(), bursts: 10 });
  expect(problems).toEqual([]);
  expect(Object.keys(cases)).toEqual([
    "a 200 follows the sync of its frame",
    "a file is synced before it is placed",
    "a WAL segment is deleted only behind a durable checkpoint",
    "a plan is deleted only behind a durable checkpoint",
    "a result is deleted only behind a durable checkpoint",
    "a state file is deleted only behind a durable checkpoint",
    "a checkpoint is deleted only behind a durable checkpoint",
    "a SQLite commit is synced before a checkpoint covers it",
  ]);
  // Each of four senders posts every request twice.
  expect(cases["a 200 follows the sync of its frame"]).toBe(10 * 4 * 2);
});

test.each(PROCESS_DEFECTS.filter(({ round }) => !round))("the trace shows it if $name", async (defect) => {
  const cli = path.join(patchedBuild(defect.patches), "cli/main.js");
  const { problems } = await traceWorker({ folder: scratchFolder(), bursts: 1, cli });
  expect(problems.join("\n")).toMatch(defect.symptom);
});
