import type { Spool, StoredResult } from "../../checkpoint/batch-log.js";
import type { BatchPlan, Progress } from "../../checkpoint/records.js";
import type { Json } from "../../common/json.js";
import { noteEventTime } from "../../operators/event-time.js";
import type { EventTimes, Rows, TaskContext } from "../../operators/rows.js";
import type { Stage, Staging } from "../../sinks/sink.js";
import type { StateStore } from "../../state/state-store.js";
import { inOrder } from "../concurrency.js";
import type { Encoded, ReadResult, TaskInput } from "../workers/tasks.js";
import type { DeadLetters } from "./dead-letters.js";
import type { QueryContext } from "./query-context.js";
import { askSink } from "./sink-outage.js";
import { encodeRows } from "./staged-rows.js";
import { partitionsAfter } from "./watermark.js";

export interface AttemptInputs {
  readonly plan: BatchPlan;
  readonly before: Progress;
  readonly state: StateStore | undefined;
  readonly staging: Staging | undefined;
  readonly deadLetters: DeadLetters;
}

/** One try at a batch. It stages the output, the state changes and the dead letters, and makes none of them visible. */
export class Attempt {
  readonly eventTimes: EventTimes = new Map();
  private readonly id: string;
  private readonly spool: Spool;
  private readonly timing: Pick<TaskContext, "timeMs" | "closedThroughMs">;
  private stage: Stage | undefined;
  private outputRows = 0;

  constructor(
    private readonly query: QueryContext,
    private readonly inputs: AttemptInputs,
  ) {
    const { plan, before } = inputs;
    this.id = query.job.newId();
    this.spool = query.batchLog.spool(plan.batch, this.id);
    this.timing = { timeMs: plan.timeMs, closedThroughMs: query.aggregate?.closesWindows ? before.watermarkMs : null };
  }

  async run(): Promise<StoredResult> {
    const { stateful } = this;
    try {
      await this.readInput();
      if (stateful) {
        await this.finishAggregate();
        await this.spool.add("state", stateful.state.encodePending());
      }
      const receipt = this.stage ? await askSink(() => this.stage!.finish()) : null;
      return this.resultWith(receipt);
    } catch (error) {
      // Whatever this leaves behind is swept at the next recovery.
      await this.stage?.abort().catch(() => undefined);
      throw error;
    }
  }

  private get stateful() {
    const { aggregate } = this.query;
    return aggregate && { aggregate, state: this.inputs.state! };
  }

  private async readInput(): Promise<void> {
    const { job, feed, pipeline } = this.query;
    const tasks = feed.tasksOf(this.inputs.plan.inputs[0]!);
    const encoder = pipeline.endsOnWorker ? this.inputs.staging?.encoder : undefined;
    const read = (input: TaskInput) =>
      job.tasks.run({ kind: "read", ...input, ...this.timing, plan: pipeline.workerPlan, encoder });
    let index = 0;
    for await (const result of inOrder(tasks, job.tasks.width, read)) await this.take(result, tasks[index]!, index++);
  }

  private async take({ context, output, records }: ReadResult, input: TaskInput, index: number): Promise<void> {
    const { stateful } = this;
    const next = "rows" in output ? this.query.pipeline.onMainThread(output.rows, context) : output;
    if ("folded" in next) {
      stateful!.aggregate.merge(next.folded, stateful!.state);
      await this.spillState();
    } else if ("rows" in next) {
      await this.write(next.rows, context, index);
    } else if (next.encoded) {
      await this.writeEncoded(next.encoded, context);
    }
    for (const [partition, timeMs] of context.eventTimes) noteEventTime(this.eventTimes, partition, timeMs);
    await this.keepRejections(context, input, records);
  }

  private async finishAggregate(): Promise<void> {
    const { aggregate, state } = this.stateful!;
    const { plan, before } = this.inputs;
    const closing = { previousWatermarkMs: before.watermarkMs, watermarkMs: plan.watermarkMs, isFinal: plan.isFinal };
    const context: TaskContext = { ...this.timing, runs: [], eventTimes: new Map(), rejections: [] };
    for await (const rows of aggregate.finish(closing, state, context)) {
      await this.write(this.query.pipeline.afterAggregate(rows, context), context);
      await this.keepRejections(context);
      await this.spillState();
    }
  }

  private async write(rows: Rows, context: TaskContext, task?: number): Promise<void> {
    const { staging } = this.inputs;
    if (rows.table.length === 0) return;
    if (staging) {
      await this.writeEncoded(
        await this.query.job.tasks.run({ kind: "encode", encoder: staging.encoder, rows }),
        context,
      );
    } else {
      await this.spool.add("rows", encodeRows(rows), task);
      this.outputRows += rows.table.length;
    }
  }

  private async writeEncoded({ part, rows, rejections }: Encoded, context: TaskContext): Promise<void> {
    const { staging, plan, before } = this.inputs;
    for (const rejection of rejections) context.rejections.push(rejection);
    if (rows === 0) return;
    this.outputRows += rows;
    await askSink(() => {
      this.stage ??= staging!.begin({ generation: before.generation, batch: plan.batch, attempt: this.id });
      return this.stage.write(part);
    });
  }

  private async keepRejections(context: TaskContext, input?: TaskInput, records?: ReadResult["records"]) {
    if (context.rejections.length === 0) return;
    const { deadLetters, plan } = this.inputs;
    const rejections = context.rejections.splice(0).sort((left, right) => (left.origin ?? 0) - (right.origin ?? 0));
    await this.spool.add("dead-letters", await deadLetters.encode(plan, rejections, input, records));
  }

  private spillState(): Promise<void> {
    return this.inputs.state!.spillIfLarge((changes) => this.spool.add("state", changes));
  }

  private resultWith(receipt: Json): StoredResult {
    const { plan, before, state } = this.inputs;
    const { id: attempt, outputRows } = this;
    const hasNewState = state?.hasChanges ?? false;
    // In complete mode even no rows are news: they replace what the sink holds.
    const isForSink = outputRows > 0 || (hasNewState && this.query.spec.outputMode === "complete");
    const progress: Progress = {
      ...before,
      batch: plan.batch,
      sequences: Object.fromEntries(plan.inputs.map((input) => [input.source, input.lastSequence])),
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
