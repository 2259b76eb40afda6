import { systemClock } from "../common/clock.js";
import { messageOf } from "../common/errors.js";
import { Driver } from "../driver/driver.js";
import type { JobSpec, RunSettings, Runtime } from "../driver/job-spec.js";
import type { JobStatus } from "../driver/observer.js";
import type { Source } from "../sources/source.js";
import { checkName, Draft } from "./draft.js";
import { invalidJob } from "./nodes.js";
import { nodeRuntime, settingsOf, type StartOptions } from "./start-options.js";
import { Stream } from "./stream.js";

/** A source's name ties it to its WAL, which all queries of its stream share. */
export interface JobBuilder {
  readStream<Columns>(name: string, source: Source<Columns>): Stream<Columns>;
  /** Reads what the source holds, to its end. */
  read<Columns>(name: string, source: Source<Columns, "replayable">): Stream<Columns>;
}

export interface Job {
  readonly name: string;
  /** Resolves once the job has recovered and takes input. */
  start(options?: StartOptions): Promise<RunningJob>;
}

export interface RunningJob {
  /** Resolves to true once the job has ended, or to false after the time-out. Rejects if the job failed. */
  awaitTermination(timeoutMs?: number): Promise<boolean>;
  /** Finishes the batches that have begun, and checkpoints. Rejects if the job failed. */
  stop(): Promise<void>;
  status(): JobStatus;
}

const specs = new WeakMap<Job, JobSpec>();

export const isJob = (value: unknown): value is Job => specs.has(value as Job);

/** The overrides are for what only the command line and tests set. */
export function driverFor(job: Job, options: StartOptions, overrides: Partial<RunSettings & Runtime> = {}): Driver {
  const spec = specs.get(job)!;
  const trigger = { kind: "available-now" } as const;
  const queries = options.availableNow ? spec.queries.map((query) => ({ ...query, trigger })) : spec.queries;
  const settings = { ...settingsOf(job.name, options), ...overrides };
  return new Driver({ ...spec, queries }, settings, { ...nodeRuntime(options.logger), ...overrides });
}

async function start(job: Job, options: StartOptions): Promise<RunningJob> {
  const { log } = nodeRuntime(options.logger);
  const driver = driverFor(job, options, { log });
  const { ended } = await driver.start();
  // Nobody may be waiting, and a library must not end its host with an unhandled rejection.
  ended.catch((error) => log.error(`Job "${job.name}" failed: ${messageOf(error)}`));
  return {
    async awaitTermination(timeoutMs = Infinity) {
      const waiting = new AbortController();
      const timedOut = systemClock.sleep(timeoutMs, waiting.signal).then(() => false);
      return Promise.race([ended.then(() => true), timedOut]).finally(() => waiting.abort());
    },
    stop() {
      driver.stop();
      return ended;
    },
    status: () => driver.status(),
  };
}

/** Runs the definition at once and checks it. Nothing is read or written until the job starts. */
export function defineJob(name: string, define: (job: JobBuilder) => void): Job {
  const draft = new Draft(checkName("job", name));
  if (typeof define !== "function")
    throw invalidJob(`Job "${name}" has no definition.`, "Pass a function after its name.");
  const returned: unknown = define({
    readStream: (sourceName, source) => new Stream(draft, draft.addSource(sourceName, source, false)),
    read: (sourceName, source) => new Stream(draft, draft.addSource(sourceName, source, true)),
  });
  if (returned instanceof Promise) {
    returned.catch(() => undefined);
    throw invalidJob(`The definition of job "${name}" is async.`, "Await what it needs before calling defineJob.");
  }
  const job: Job = { name, start: (options = {}) => start(job, options) };
  specs.set(job, draft.finish());
  return job;
}
