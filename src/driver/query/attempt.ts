import type { Spool, StoredResult } from "../../checkpoint/batch-log.js";
import type { BatchPlan, Progress, TaskIndex } from "../../checkpoint/records.js";
import { lengthOf } from "../../common/byte-range.js";
import type { Json } from "../../common/json.js";
import type { Inlet } from "../../operators/dataflow.js";
import { noteEventTime } from "../../operators/event-time.js";
import type { EventTimes, Rejection, Rows, TaskContext, Timing } from "../../operators/rows.js";
import type { Emission } from "../../operators/stateful.js";
import type { Staging } from "../../sinks/sink.js";
import { forEachChange } from "../../state/changes.js";
import { keysOfOperator } from "../../state/keys.js";
import type { StateStore } from "../../state/state-store.js";
import { inOrder } from "../concurrency.js";
import type { ReadResult } from "../workers/tasks.js";
import type { DeadLetters } from "./dead-letters.js";
import { timingOf } from "./planner.js";
import { type QueryContext, type SourceTask, tasksOf } from "./query-context.js";
import { encodeRows } from "./staged-rows.js";
import { Stager } from "./stager.js";
import { partitionsAfter } from "./watermark.js";

// A letter is many times the size of a short record, and every record of a task can fail.
const LETTERS_PER_PART = 20_000;

export interface AttemptInputs {
  readonly plan: BatchPlan;
  /** Resolves once the plan is durable. Nothing is written before that. */
  readonly planned: Promise<void>;
  readonly before: Progress;
  /** Undefined if the query has no stateful operator. */
  readonly state: StateStore | undefined;
  readonly staging: Staging | undefined;
  readonly deadLetters: DeadLetters;
  /** Operators whose state is to be deleted. */
  readonly droppedOperatorIds: readonly number[];
}

/** One task's records on their way into one inlet. */
interface Reading {
  readonly task: SourceTask;
  readonly index: TaskIndex;
  readonly inlet: Inlet;
  /** What the task's other inlets have rejected, so that a source which is read twice has each dead letter once. */
  readonly rejected: Set<string>;
}

/** One try at a batch. It stages the output, the state changes and the dead letters, and makes none of them visible. */
export class Attempt {
  readonly eventTimes: EventTimes = new Map();
  private readonly id: string;
  private readonly spool: Spool;
  private readonly timing: Timing;
  private readonly stager: Stager | undefined;
  private spooledRows = 0;

  constructor(
    private readonly query: QueryContext,
    private readonly inputs: AttemptInputs,
  ) {
    this.id = query.job.newId();
    this.spool = query.batchLog.spool(inputs.plan.batch, this.id, inputs.planned);
    this.timing = timingOf(inputs.plan, inputs.before);
    const batch = { generation: inputs.before.generation, batch: inputs.plan.batch, attempt: this.id };
    this.stager =
      inputs.staging && new Stager(query.job, inputs.staging, batch, (rejections, task) => this.keep(rejections, task));
  }

  async run(): Promise<StoredResult> {
    const { state, plan } = this.inputs;
    try {
      if (state) await this.purge(state);
      if (state) for await (const pause of this.query.dataflow.begin(state)) await this.emit(pause);
      await this.readInput();
      if (state && !plan.isLoading) await this.finishOperators(state);
      this.stager?.endInput();
      state?.checkReads();
      await state?.settled();
      if (state) await this.spool.add("state", state.encodePending());
      return this.resultWith((await this.stager?.finish()) ?? null);
    } catch (error) {
      await this.stager?.abort();
      await state?.settled().catch(() => undefined);
      state?.checkReads();
      throw error;
    }
  }

  private async purge(state: StateStore): Promise<void> {
    for (const id of this.inputs.droppedOperatorIds) {
      for await (const chunk of state.scan([keysOfOperator(id)])) {
        forEachChange(chunk, (key, value) => value && state.set(key, null, lengthOf(value)));
        await this.spillState();
      }
    }
  }

  private async readInput(): Promise<void> {
    const { job, dataflow, spec } = this.query;
    const readings = this.inputs.plan.inputs.flatMap((input, inputIndex) =>
      tasksOf(this.query, input).flatMap((task, taskIndex) => {
        const shared = { task, index: [inputIndex, taskIndex] as const, rejected: new Set<string>() };
        return dataflow.inlets.filter((inlet) => inlet.source === input.source).map((inlet) => ({ ...shared, inlet }));
      }),
    );
    const read = ({ task, inlet }: Reading) => {
      const work = { timing: this.timing, outputMode: spec.outputMode, plan: inlet.workerPlan };
      return task.feed.withInput(task.span, (input) => job.tasks.run({ kind: "read", ...input, ...work }));
    };
    let next = 0;
    for await (const result of inOrder(readings, job.tasks.width, read)) await this.take(result, readings[next++]!);
  }

  private async take({ context, output, records }: ReadResult, reading: Reading): Promise<void> {
    const { task, inlet, rejected } = reading;
    const emissions = inlet.consume("rows" in output ? output.rows : output.folded, context, this.inputs.state!);
    for (const rows of emissions) await this.emit(rows, reading);
    for (const [key, timeMs] of context.eventTimes) noteEventTime(this.eventTimes, key, timeMs);

    const rejections = context.rejections.filter((rejection) => !rejected.has(JSON.stringify(rejection)));
    if (this.query.dataflow.inlets.length > 1) for (const each of rejections) rejected.add(JSON.stringify(each));
    await this.keep(rejections, task, records);
    task.feed.noteRead(task.span[1]);
  }

  private async finishOperators(state: StateStore): Promise<void> {
    const context: TaskContext = { ...this.timing, source: "", runs: [], eventTimes: new Map(), rejections: [] };
    for await (const rows of this.query.dataflow.finish(context, state)) {
      await this.emit(rows);
      await this.keep(context.rejections.splice(0));
    }
  }

  private async emit(rows: Emission, reading?: Reading): Promise<void> {
    if (rows && rows.table.length > 0) await this.write(rows, reading);
    await this.spillState();
  }

  private async write(rows: Rows, reading: Reading | undefined): Promise<void> {
    if (this.stager) return this.inputs.planned.then(() => this.stager!.add(rows, reading?.task));
    await this.spool.add("rows", encodeRows(rows), reading?.index);
    this.spooledRows += rows.table.length;
  }

  private async keep(rejections: readonly Rejection[], task?: SourceTask, records?: ReadResult["records"]) {
    if (rejections.length === 0) return;
    const { deadLetters, plan } = this.inputs;
    const sorted = rejections.toSorted((left, right) => (left.origin ?? 0) - (right.origin ?? 0));
    for (let start = 0; start < sorted.length; start += LETTERS_PER_PART) {
      const some = sorted.slice(start, start + LETTERS_PER_PART);
      await this.spool.add("dead-letters", await deadLetters.encode(plan, some, task, records));
    }
  }

  private async spillState(): Promise<void> {
    const { state, planned } = this.inputs;
    if (!state?.isLarge) return;
    await planned;
    await state.spillIfLarge((changes) => this.spool.add("state", changes));
  }

  private resultWith(receipt: Json): StoredResult {
    const { plan, before, state } = this.inputs;
    const [attempt, outputRows] = [this.id, this.stager?.stagedRows ?? this.spooledRows];
    const hasNewState = state?.hasChanges ?? false;
    // In complete mode even no rows are news: they replace what the sink holds.
    const isForSink = outputRows > 0 || (!plan.isLoading && this.query.spec.outputMode === "complete");
    const progress: Progress = {
      ...before,
      batch: plan.batch,
      sequences: {
        ...before.sequences,
        ...Object.fromEntries(plan.inputs.map((input) => [input.source, input.lastSequence])),
      },
      watermarkMs: plan.watermarkMs,
      partitions: partitionsAfter(before, plan, this.eventTimes),
      ...(hasNewState && { stateStamp: attempt, stateSize: state!.size }),
      ...(isForSink && { sinkBatch: plan.batch, sinkAttempt: attempt }),
      isFinished: plan.isFinal,
    };
    const result = { attempt, dag: this.query.dag, progress, parts: this.spool.parts, outputRows, receipt };
    return { result, body: this.spool.body() };
  }
}
