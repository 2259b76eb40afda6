export { testSink, testSource } from "./stand-ins.js";
export { testJob } from "./test-job.js";

export type { CrashPoint, RestartOptions, TestJob, TestJobOptions } from "./test-job.js";
