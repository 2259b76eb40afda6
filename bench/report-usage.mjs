// Loaded into each measured process. The figures cover all of its threads.
import { writeSync } from "node:fs";

process.on("exit", () => {
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
  const usage = { peakMegabytes: maxRSS / 1024, cpuMicros: userCPUTime + systemCPUTime };
  writeSync(2, `${JSON.stringify({ message: "Usage.", usage })}\n`);
});
