import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual, inspect } from "node:util";
import { invalidJob } from "../analyzer/mistake.js";
import type { Definition } from "../api/definition.js";
import { definitionOf, driverFor, type Job } from "../api/job.js";
import type { StartOptions } from "../api/start-options.js";
import { type DeadLetter, readDeadLetters } from "../checkpoint/dead-letters.js";
import type { Row } from "../columns/values.js";
import { loggerFrom } from "../common/log.js";
import { checkChoice, checkOptions, suggest } from "../common/options.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import type { Driver } from "../driver/driver.js";
import type { JobStatus } from "../driver/observer.js";
import type { ReceiverContext } from "../sources/source.js";
import { frameOfTable } from "../sources/table-frames.js";
import { nodeDisk } from "../storage/node-disk.js";
import { openStore } from "../storage/open-store.js";
import { ManualClock } from "./manual-clock.js";
import { Killed, type Life, mortalRuntime } from "./mortal-runtime.js";
import { fedSource, fixedSource, MemoryOutput, tableOf } from "./stand-ins.js";

const CRASH_POINTS = ["before-result", "before-commit", "after-commit"] as const;

/** In a batch: when nothing of it is decided yet, when it is but the sink has not got it, and just after the sink has. */
export type CrashPoint = (typeof CRASH_POINTS)[number];

export interface RestartOptions extends Pick<StartOptions, "accept" | "resetOperators" | "threads" | "stateCacheSize"> {
  /** Rows for sources of `job.read`, by name. They are looked up each time that one is read. Others are really read. */
  readonly tables?: Readonly<Record<string, readonly unknown[]>>;
}

export interface TestJobOptions extends RestartOptions {
  /** Where the manual clock starts. The default is now. */
  readonly time?: Date;
}

interface Run {
  readonly definition: Definition;
  readonly driver: Driver;
  readonly life: Life;
  /** Resolves when the driver has ended, to its error unless that was a crash. */
  readonly ended: Promise<{ error: unknown } | undefined>;
}

const RESTART_OPTIONS = ["accept", "resetOperators", "threads", "stateCacheSize", "tables"] as const;

/** A job on the real driver, with a manual clock. Each call resolves once the job has done all that follows from it. */
export class TestJob {
  /** What the job has logged. */
  readonly logs: string[] = [];
  private readonly receivers = new Map<string, ReceiverContext>();
  private readonly outputs = new Map<string, MemoryOutput>();
  private run: Run | undefined;
  private crashPoint: CrashPoint | undefined;

  constructor(
    private job: Job,
    private options: RestartOptions,
    private readonly folder: string,
    private readonly clock: ManualClock,
  ) {}

  /** Gives rows to streams, by source name, all in one batch. With `crash`, the job dies in it and needs `restart`. */
  async feed(rowsBySource: Readonly<Record<string, readonly unknown[]>>, options: { crash?: CrashPoint } = {}) {
    checkOptions("feed", options, { optional: ["crash"] });
    const { definition } = this.running("feed");
    const appends = Object.entries(rowsBySource).map(([name, rows]) => {
      const receiver = this.receivers.get(name);
      if (!receiver) throw invalidJob(`feed: there is no stream "${name}".`, suggest(name, [...this.receivers.keys()]));
      const table = tableOf(definition.sources.find((source) => source.name === name)!.source.schema, rows);
      return () => table.length > 0 && receiver.append(frameOfTable(table));
    });
    this.crashPoint = options.crash && checkChoice("feed: crash", options.crash, CRASH_POINTS);
    await this.clock.holding(() => Promise.all(appends.map(async (append) => append())));
    await this.settle();
    // A batch with no rows for the sink never reaches a commit.
    if (options.crash) await this.crash();
  }

  /** Moves the clock, which fires triggers, timers and time-outs. */
  async advance(duration: Duration): Promise<void> {
    this.clock.advance(toMilliseconds(duration, "advance"));
    await this.settle();
  }

  /** Ends the job as SIGKILL would. */
  async crash(): Promise<void> {
    this.run?.life.kill();
    await this.stop();
  }

  /** Starts the job again, or a changed one in its place. One that still runs is first stopped cleanly. */
  async restart(job = this.job, options: RestartOptions = {}): Promise<void> {
    checkOptions("restart", options, { optional: RESTART_OPTIONS });
    await this.stop();
    const { accept, resetOperators, ...lasting } = options;
    [this.job, this.options] = [job, { ...this.options, ...lasting }];
    const { threads = 0, stateCacheSize } = this.options;
    const life = mortalRuntime(({ operation, path: file }) => {
      if (operation === "link" && path.basename(path.dirname(file)) === "results") this.reach("before-result", life);
    });
    const definition = this.withStandIns(await definitionOf(job), life);
    const logger = loggerFrom((level, message) => level !== "debug" && this.logs.push(message));
    const startOptions = { checkpointLocation: this.folder, threads, stateCacheSize, accept, resetOperators, logger };
    const { disk, openKeyValue } = life;
    const driver = driverFor(definition, startOptions, { disk, openKeyValue, clock: this.clock });
    const { ended } = await driver.start();
    const outcome = ended.then(
      () => undefined,
      (error: unknown) => (life.isDead ? undefined : { error }),
    );
    this.run = { definition, driver, life, ended: outcome };
    await this.settle();
  }

  /** The rows that a query has written since they were last taken. */
  take(query: string): Row[] {
    const output = this.outputs.get(query);
    if (!output) throw invalidJob(`take: there is no query "${query}".`, suggest(query, [...this.outputs.keys()]));
    return output.rows.splice(0);
  }

  /** Takes a query's rows, and throws unless they are these, in any order. */
  expect(query: string, expected: readonly Row[]): void {
    const unexpected = this.take(query);
    const missing = expected.filter((row) => {
      const index = unexpected.findIndex((written) => isDeepStrictEqual(written, row));
      return index === -1 || unexpected.splice(index, 1).length === 0;
    });
    if (missing.length + unexpected.length === 0) return;
    throw new Error(
      `Query "${query}" wrote other rows than expected: ${inspect({ missing, unexpected }, { depth: 6 })}`,
    );
  }

  async deadLetters(): Promise<DeadLetter[]> {
    const letters: DeadLetter[] = [];
    for await (const letter of readDeadLetters(openStore(this.folder, nodeDisk))) letters.push(letter);
    return letters;
  }

  status(): JobStatus {
    return this.running("status").driver.status();
  }

  /** Ends the job and deletes its files. */
  async close(): Promise<void> {
    await this.crash().finally(() => rm(this.folder, { recursive: true, force: true }));
  }

  private running(call: string): Run {
    if (!this.run) throw invalidJob(`${call}: the job is not running.`, "Call restart() first.");
    return this.run;
  }

  private reach(point: CrashPoint, life: Life): void {
    if (point === this.crashPoint) life.kill();
    if (!life.isDead) return;
    this.run?.driver.stop();
    throw new Killed();
  }

  private withStandIns(definition: Definition, life: Life): Definition {
    this.receivers.clear();
    const sources = definition.sources.map((defined) => {
      const { name, source, isBatch } = defined;
      if (!isBatch) return { ...defined, source: fedSource(source, (context) => this.receivers.set(name, context)) };
      return this.options.tables?.[name]
        ? { ...defined, source: fixedSource(source, () => this.options.tables![name]!) }
        : defined;
    });
    const queries = definition.queries.map((query) => {
      const output = this.outputs.get(query.name) ?? new MemoryOutput();
      this.outputs.set(query.name, output);
      const sink = output.sink(query.sink.destination, (moment) => this.reach(moment, life));
      // The test decides when the input ends.
      const isEndless = query.trigger.kind === "available-now" && !query.isBatch;
      return { ...query, sink, trigger: isEndless ? ({ kind: "continuous" } as const) : query.trigger };
    });
    return { ...definition, sources, queries };
  }

  private async stop(): Promise<void> {
    const { run } = this;
    run?.driver.stop();
    const failure = await run?.ended;
    [this.run, this.crashPoint] = [undefined, undefined];
    if (failure) throw failure.error;
  }

  /** Waits until every query sleeps with nothing left to do, or the job has ended. */
  private async settle(): Promise<void> {
    if (!this.run) return;
    const { driver, ended, definition } = this.run;
    const isSettled = () => {
      const { phase, queries } = driver.status();
      const hasStreams = definition.queries.some((query) => !query.isBatch);
      return hasStreams && phase === "running" && queries.every((query) => query.isIdle);
    };
    for (;;) {
      // Sleepers that were just woken get to say so first.
      await nextTurn();
      if (isSettled()) return;
      const slept = new Promise<false>((resolve) => (this.clock.onSleep = () => resolve(false)));
      if (await Promise.race([slept, ended.then(() => true)])) return this.stop();
    }
  }
}

/** Starts a job with its streams and sinks replaced, by name, with ones in memory. */
export async function testJob(job: Job, options: TestJobOptions = {}): Promise<TestJob> {
  checkOptions("testJob", options, { optional: [...RESTART_OPTIONS, "time"] });
  const { time = new Date(), ...restartOptions } = options;
  const folder = await mkdtemp(path.join(tmpdir(), "onceward-test-"));
  const kit = new TestJob(job, {}, folder, new ManualClock(time.getTime()));
  try {
    await kit.restart(job, restartOptions);
  } catch (error) {
    await kit.close();
    throw error;
  }
  return kit;
}
