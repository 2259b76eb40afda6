import { writeFileSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import { readDeadLetters } from "../../src/checkpoint/dead-letters.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { openStore } from "../../src/storage/open-store.js";
import { scratchFolder } from "./scratch.js";
import { onceward } from "./worker-process.js";

const HEAP_MB = 384;
// Buffers lie outside the heap, so the process also reports the most memory that it ever had.
// On Linux, maxRSS starts at the size of the process that spawned it, which here has just built a huge input.
const REPORT_PEAK = `import { readFileSync, writeSync } from "node:fs";
  const peakKb = () =>
    process.platform === "linux"
      ? /VmHWM:\\s*(\\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1]
      : process.resourceUsage().maxRSS;
  process.on("exit", () => writeSync(2, JSON.stringify({ message: "", peakMb: peakKb() / 1024 }) + "\\n"));`;

/** A real worker with a small heap. `stream` is the code of a stream with a column `id`, which it logs. */
export function cappedWorker(stream, { cwd = scratchFolder() } = {}) {
  writeFileSync(`${cwd}/peak.mjs`, REPORT_PEAK);
  writeFileSync(
    `${cwd}/job.mjs`,
    `import { defineJob, sinks, sources } from "onceward";
    const sink = sinks.foreachBatch(async (batch) => {
      for await (const { id } of batch.rows()) console.error(JSON.stringify({ message: "", id }));
    });
    export default defineJob("limits", (job) => void ${stream}.writeStream("output", sink));`,
  );
  const nodeArgs = [`--max-old-space-size=${HEAP_MB}`, "--import=./peak.mjs"];
  const worker = onceward(["run", "job.mjs", "--threads=1", "--checkpoint=checkpoint"], { cwd, nodeArgs });
  onTestFinished(worker.dispose);
  return {
    ...worker,
    wrote: (id) => worker.logged((line) => line.id === id),
    /** Stops it, checks its memory, and gives the ids that it wrote and the reasons of its dead letters, counted. */
    async finish(mostMb) {
      const { logs } = await worker.stop();
      expect(logs.filter((line) => line.message.includes("thread died"))).toEqual([]);
      expect(logs.find((line) => line.peakMb).peakMb).toBeLessThan(mostMb);
      const reasons = new Map();
      for await (const { reason } of readDeadLetters(openStore(`${cwd}/checkpoint`, nodeDisk))) {
        reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
      }
      return { ids: logs.flatMap((line) => line.id ?? []), reasons: [...reasons] };
    },
  };
}

export const because = (text, count = 1) => [expect.stringContaining(text), count];
