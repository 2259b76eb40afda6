import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.js";
import { onceward, ROOT } from "../support/worker-process.js";

test("a job file that imports TypeScript as it runs is evaluated once", async () => {
  const cwd = scratchFolder();
  mkdirSync(`${cwd}/node_modules`);
  symlinkSync(ROOT, `${cwd}/node_modules/onceward`);
  writeFileSync(`${cwd}/settings.ts`, 'export const name: string = "typed";');
  writeFileSync(
    `${cwd}/job.mjs`,
    `import { defineJob, sinks, sources } from "onceward";
    console.log("evaluated");
    const { name } = await import("./settings.ts");
    export default defineJob(name, (job) => {
      job.readStream("input", sources.http({ port: 0 })).writeStream("output", sinks.console());
    });`,
  );
  const { stdout } = await onceward(["run", "job.mjs", "--available-now"], { cwd }).succeeded();
  expect(stdout).toBe("evaluated\n");
});
