import { mkdirSync } from "node:fs";
import path from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { DefinedQuery, Definition } from "../../api/definition.js";
import { driverFor } from "../../api/job.js";
import { tableSource } from "../../api/static-table.js";
import { OncewardError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { Driver } from "../../driver/driver.js";
import type { Sink } from "../../sinks/sink.js";
import type { ManualClock } from "../../testing/manual-clock.js";
import { mortalRuntime } from "../../testing/mortal-runtime.js";
import { loadConfined } from "./confine.js";
import { type Kill, type Moment, WriteCounter, type WriteCounts } from "./kills.js";
import type { Recording } from "./recording.js";
import { loggedOnce, Replay, STEP_MS } from "./replay.js";
import { checkpointIn, dataDirIn } from "./run-folder.js";
import { scratchSink } from "./scratch-sink.js";

export interface RunOrder {
  readonly kind: "run";
  readonly jobFile: string;
  readonly folder: string;
  readonly recording: Recording;
  readonly kill?: Kill;
}

// Most recoveries then have both a checkpoint and later batches to deal with.
const CHECKPOINT_INTERVAL_MS = 4 * STEP_MS;

function withStandIns(definition: Definition, replay: Replay, sinkFor: (query: DefinedQuery) => Sink) {
  const streams = definition.sources.map((each) => ({ ...each, source: replay.stepped(each.name, each.source) }));
  const tables = definition.queries
    .flatMap((query) => query.tables)
    .map((table) => ({ name: table.source, source: loggedOnce(tableSource(table, definition)), isBatch: true }));
  // An interval would fire at each restart, and so cut other batches.
  const overrides = { trigger: { kind: "continuous" }, saveMode: undefined, tables: [] } as const;
  const queries = definition.queries.map((query) => ({ ...query, ...overrides, sink: sinkFor(query) }));
  return { ...definition, sources: [...streams, ...tables], queries };
}

/** Resolves once the queries and the checkpointer all sleep with nothing left to do. */
async function settle(driver: Driver, clock: ManualClock, folder: string): Promise<void> {
  for (;;) {
    await nextTurn();
    const { phase, queries } = driver.status();
    // The job would try again later, on a clock that stands still.
    if (queries.some((query) => !query.isSinkUp)) {
      throw new OncewardError("DISK_FAILED", `The job cannot write in ${folder}.`, "Check its disk and free space.");
    }
    if (phase === "running" && queries.every((query) => query.isIdle) && clock.sleeping > queries.length) return;
    await new Promise<void>((resolve) => (clock.onSleep = resolve));
  }
}

/** Runs the job on from where its folder stands, to the end of the recording or until `die` is due. */
export async function runOnce(order: RunOrder, logger: Logger, die: (moment: Moment) => void): Promise<WriteCounts> {
  const { folder } = order;
  mkdirSync(folder, { recursive: true });
  const replay = new Replay(order.recording, path.join(folder, "step"));
  const { definition } = await loadConfined(order.jobFile, ({ name, source }) => replay.whole(name, source));

  const counter = new WriteCounter(order.kill);
  let isStarting = true;
  function onWrite(): void {
    const hasBacklog = () => driver.status().queries.some((query) => query.backlogRecords > 0);
    const moment = isStarting ? "start" : hasBacklog() ? "batch" : "between";
    if (counter.count(moment, replay.step)) die(moment);
  }

  const { disk, openKeyValue } = mortalRuntime(onWrite);
  const locations = { checkpointLocation: checkpointIn(folder), dataDir: dataDirIn(folder) };
  const driver: Driver = driverFor(
    withStandIns(definition, replay, (query) => scratchSink(query, folder, onWrite)),
    { ...locations, checkpointInterval: CHECKPOINT_INTERVAL_MS, threads: 0, logger },
    { disk, openKeyValue, clock: replay.clock },
  );
  const { ended } = await driver.start();
  isStarting = false;
  while (!replay.hasEnded) {
    await Promise.race([ended, settle(driver, replay.clock, folder)]);
    await replay.advance();
  }
  await ended;
  return counter.counts;
}
