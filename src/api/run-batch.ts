import type { Table } from "../columns/column.js";
import { OncewardError } from "../common/errors.js";
import { loggerFrom } from "../common/log.js";
import { Driver } from "../driver/driver.js";
import type { QuerySpec, Runtime } from "../driver/job-spec.js";
import type { PlanNode } from "../plan/plan-node.js";
import { sourceNamesOf } from "../plan/tree.js";
import type { Sink } from "../sinks/sink.js";
import type { Source } from "../sources/source.js";
import { sourceWith } from "../sources/source-with.js";
import type { Definition } from "./definition.js";
import { nodeRuntime, settingsOf } from "./start-options.js";

export interface BatchRun extends Partial<Pick<Runtime, "log">> {
  /** Begins its errors. */
  readonly title: string;
  readonly plan: PlanNode;
  /** For the run's own checkpoint, which is deleted at the end. */
  readonly folder: string;
  readonly signal?: AbortSignal;
  readonly take: (table: Table) => Promise<void> | void;
}

const BATCH_BYTES = 32 * 2 ** 20;

/** The run's progress is thrown away, so the source must not pass it on, as Kafka's would to a consumer group. */
export function withoutCommits(source: Source<unknown>): Source<unknown> {
  return sourceWith(source, {
    async open(context) {
      const receiver = await source.open(context);
      return { run: () => receiver.run(), close: () => receiver.close() };
    },
  });
}

/**
 * Runs a plan over batch sources to its end, and hands over the rows. Nothing of the run is kept, so a record that
 * cannot be used fails it rather than become a dead letter.
 */
export async function runBatch({ sources, functions }: Pick<Definition, "sources" | "functions">, run: BatchRun) {
  const { title, plan, folder, signal } = run;
  const name = "rows";
  const runtime = nodeRuntime(run.log);
  let failure: { error: unknown } | undefined;
  const sink: Sink = {
    kind: "rows",
    guarantee: "at-least-once",
    settings: {},
    destination: name,
    check() {},
    open: () =>
      Promise.resolve({
        // A second try would hand over some rows twice.
        async commit(batch) {
          try {
            for await (const table of batch.tables()) await run.take(table);
          } catch (error) {
            failure = { error };
            stop();
          }
        },
        close: () => Promise.resolve(),
      }),
  };
  const query: QuerySpec = {
    name,
    plan,
    sink,
    outputMode: "append",
    trigger: { kind: "available-now" },
    isBatch: true,
    warnings: [],
    onError: "fail",
    maxBatchBytes: BATCH_BYTES,
  };

  const used = sources
    .filter((spec) => sourceNamesOf(plan).includes(spec.name))
    .map((spec) => ({ ...spec, source: withoutCommits(spec.source) }));
  const log = loggerFrom((level, message, fields) => runtime.log[level === "info" ? "debug" : level](message, fields));
  const settings = settingsOf(name, { checkpointLocation: folder, threads: 0 });
  const driver = new Driver({ name, sources: used, queries: [query], functions }, settings, { ...runtime, log });
  const stop = () => driver.stop();
  signal?.addEventListener("abort", stop);
  try {
    if (!signal?.aborted) await (await driver.start()).ended;
  } catch (error) {
    if (!(error instanceof OncewardError) || error.code !== "BAD_RECORD") throw error;
    throw new OncewardError(
      error.code,
      error.facts.replace(`Query "${name}"`, title),
      "Mend the record, or the schema.",
    );
  } finally {
    signal?.removeEventListener("abort", stop);
    await runtime.disk.remove(folder);
  }
  if (failure) throw failure.error;
}
