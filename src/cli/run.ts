import { driverFor } from "../api/job.js";
import type { StartOptions } from "../api/start-options.js";
import type { Logger } from "../common/log.js";
import type { JobEvent, JobStatus } from "../driver/observer.js";
import type { Monitor } from "../monitor/server.js";
import { loadDefinition } from "./load-job.js";
import { Tally } from "./tally.js";

export interface RunFlags extends Omit<StartOptions, "checkpointLocation" | "logger" | "resetOperators"> {
  readonly resetOperator?: string[];
  readonly checkpoint?: string;
  readonly port?: number;
  readonly host: string;
}

/** Calls `stop` at the first SIGTERM or SIGINT. A second one ends the process at once, which is safe too. */
function onStopSignal(log: Logger, stop: () => void): void {
  const signals = ["SIGTERM", "SIGINT"] as const;
  const handle = (signal: string) => {
    for (const each of signals) process.off(each, handle);
    log.info(`Got ${signal}. Finishing the batch, then checkpointing.`);
    stop();
  };
  for (const signal of signals) process.on(signal, handle);
}

export async function run(file: string, flags: RunFlags, log: Logger): Promise<void> {
  const { checkpoint, port, host, resetOperator, ...options } = flags;
  let isStopping = false;
  let stop = () => undefined as void;
  onStopSignal(log, () => {
    isStopping = true;
    stop();
  });
  const job = await loadDefinition(file);
  // A job may only show or collect.
  if (isStopping || job.queries.length === 0) return;

  const tally = new Tally(log);
  let monitor: Monitor | undefined;
  let statusOf = (): JobStatus | undefined => undefined;
  const observer = (event: JobEvent) => {
    tally.observe(event);
    monitor?.observer(event);
  };
  const driver = driverFor(
    job,
    { ...options, checkpointLocation: checkpoint, resetOperators: resetOperator },
    { log, observer },
  );
  stop = () => driver.stop();
  if (port !== undefined) {
    const { startMonitor } = await import("../monitor/server.js");
    monitor = await startMonitor({ host, port }, () => statusOf());
    log.info(`Serving /metrics, /healthz and /readyz on ${host}:${monitor.port}.`, { metricsPort: monitor.port });
  }

  try {
    const { ended } = await driver.start();
    statusOf = () => driver.status();
    log.info(`Job "${job.name}" is running.`);
    await ended;
    tally.logTotals(driver.status());
    log.info(`Job "${job.name}" has stopped.`);
  } finally {
    monitor?.close();
  }
}
