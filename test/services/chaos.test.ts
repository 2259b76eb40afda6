import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { runChaos } from "../../chaos/run.js";
import { scratchFolder } from "../support/scratch.js";
import { ROOT } from "../support/worker-process.js";

const script = (...args) => promisify(execFile)("npx", ["jiti", ...args], { cwd: ROOT });

test("real kills over HTTP and Kafka lose nothing and duplicate nothing", { timeout: 600_000 }, async () => {
  const { counts, problems } = await runChaos({
    seed: 3,
    kills: 20,
    inputs: ["http", "kafka"],
    folder: scratchFolder(),
  });
  expect(problems).toEqual([]);
  expect(Math.min(counts.http.archived, counts.kafka.archived, counts.kafka.refused)).toBeGreaterThan(0);
});

test("the demo finds what it sent", async () => {
  expect((await script("chaos/demo.ts", scratchFolder())).stdout).toContain("Nothing lost, nothing duplicated.");
});

test("the benchmark runs, and both systems' output passes its check", async () => {
  expect((await script("bench/main.ts", "--records", "20000", "--runs", "1")).stdout).toContain("plain loop's rate");
});
