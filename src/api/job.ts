import { systemClock } from "../common/clock.js";
import { messageOf } from "../common/errors.js";
import { invalidJob } from "../analyzer/mistake.js";
import { Driver } from "../driver/driver.js";
import type { RunSettings, Runtime } from "../driver/job-spec.js";
import type { JobStatus } from "../driver/observer.js";
import { sourceNamesOf } from "../plan/tree.js";
import { currentConfinement } from "./confinement.js";
import type { Definition } from "./definition.js";
import { checkName, Draft } from "./draft.js";
import { builderFor, type JobBuilder } from "./job-builder.js";
import { nodeRuntime, settingsOf, type StartOptions } from "./start-options.js";
import { tableSource } from "./static-table.js";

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

const definitions = new WeakMap<Job, Promise<Definition>>();

export const isJob = (value: unknown): value is Job => definitions.has(value as Job);

/** Resolves once the definition has run to its end, with its calls of `collect` and `show`. */
export const loadedDefinitionOf = (job: Job) => definitions.get(job)!;

/** The same, for code that goes on to run the job with its own sinks. A confined process may not. */
export async function definitionOf(job: Job): Promise<Definition> {
  const definition = await loadedDefinitionOf(job);
  const confinement = currentConfinement();
  if (confinement) throw confinement.refusalToStart(job.name);
  return definition;
}

/** The overrides are for what only the command line and tests set. */
export function driverFor(
  definition: Definition,
  options: StartOptions,
  overrides: Partial<RunSettings & Runtime> = {},
): Driver {
  const { name, functions } = definition;
  const trigger = { kind: "available-now" } as const;
  const queries = definition.queries.map((query) => (options.availableNow ? { ...query, trigger } : query));
  const read = queries.flatMap((query) => sourceNamesOf(query.plan));
  const sources = [
    ...definition.sources.filter((source) => read.includes(source.name)),
    ...queries
      .flatMap((query) => query.tables)
      .map((table) => ({ name: table.source, source: tableSource(table, definition), isRenewed: true })),
  ];
  const settings = { ...settingsOf(name, options), ...overrides };
  return new Driver({ name, sources, queries, functions }, settings, { ...nodeRuntime(options.logger), ...overrides });
}

async function start(job: Job, options: StartOptions): Promise<RunningJob> {
  const { log } = nodeRuntime(options.logger);
  const driver = driverFor(await definitionOf(job), options, { log });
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

/**
 * Runs the definition at once and checks it. Apart from `collect` and `show`, nothing is read or written until the
 * job starts. The definition may be async, to await those.
 */
export function defineJob(name: string, define: (job: JobBuilder) => unknown): Job {
  const draft = new Draft(checkName("job", name), currentConfinement());
  if (typeof define !== "function") {
    throw invalidJob(`Job "${name}" has no definition.`, "Pass a function after its name.");
  }
  const returned = define(builderFor(draft));
  const defined = returned instanceof Promise ? returned.then(() => draft.finish()) : Promise.resolve(draft.finish());
  const definition = defined.then((whole) => Promise.all(draft.actions).then(() => whole));
  // Its failure is reported when the job starts.
  definition.catch(() => undefined);
  const job: Job = { name, start: (options = {}) => start(job, options) };
  definitions.set(job, definition);
  return job;
}
