import type { BatchPlan, Progress } from "../../checkpoint/records.js";
import type { EventTimes } from "../../operators/rows.js";
import { findNode } from "../../plan/plan-node.js";
import { Alarm } from "../concurrency.js";
import type { QueryContext } from "./query-context.js";
import { type PlannedWatermark, WatermarkPlanner } from "./watermark.js";

// Partitions fall idle with no event to say so.
const IDLENESS_POLL_MS = 1000;

/** Decides when a query's next batch is due, and what it holds. */
export class Planner {
  private readonly alarm: Alarm;
  private readonly watermarks: WatermarkPlanner | undefined;
  /** The last interval, counted from 1970, in which the trigger fired. */
  private lastTick: number | undefined;
  /** The head of the WAL when the trigger last fired. Batches follow each other at once until they reach it. */
  private dueSequence = 0;

  constructor(private readonly query: QueryContext) {
    const { job, feed, spec } = query;
    const node = findNode(spec.plan, "watermark");
    this.watermarks = node && new WatermarkPlanner(node, feed);
    this.alarm = new Alarm(job.clock);
    feed.onChange(this.alarm.wake);
    job.signal.addEventListener("abort", this.alarm.wake);
  }

  /** The last frame that a query has no more need of. A new WAL may start beyond its progress. */
  readSequence(progress: Progress): number {
    const { saved } = this.query.feed;
    return Math.max(progress.sequences[saved.name]!, saved.sequence);
  }

  /** Waits for the next batch. Undefined means that there is none: the input has ended, or the job is stopping. */
  async next(progress: Progress): Promise<BatchPlan | undefined> {
    const { job, feed } = this.query;
    while (!job.signal.aborted && !progress.isFinished) {
      const plan = this.isDue(progress) ? this.plan(progress) : undefined;
      if (plan || feed.hasEnded) return plan;
      await this.alarm.sleep(this.sleepMs());
    }
    return undefined;
  }

  noteBatch(plan: BatchPlan, eventTimes: EventTimes): void {
    this.watermarks?.noteBatch(plan.inputs[0]!, eventTimes);
  }

  private isDue(progress: Progress): boolean {
    const { job, feed, spec } = this.query;
    const sequence = this.readSequence(progress);
    if (spec.trigger.kind === "continuous" || feed.hasEnded) return true;
    if (spec.trigger.kind === "interval") {
      const tick = Math.floor(job.clock.now() / spec.trigger.intervalMs);
      if (tick !== this.lastTick) {
        [this.lastTick, this.dueSequence] = [tick, feed.headSequence];
        return true;
      }
    }
    // Waiting on would gain nothing for a full batch, and would hold up the source if the WAL is filling.
    const { weightBytes } = feed.backlogAfter(sequence);
    const isPressed = weightBytes >= job.settings.maxWalBytes / 4 && feed.fullness >= 0.5;
    const isBlocking = feed.isFull && weightBytes > 0;
    return sequence < this.dueSequence || weightBytes >= spec.maxBatchBytes || isPressed || isBlocking;
  }

  private sleepMs(): number {
    const { job, spec, aggregate } = this.query;
    const { trigger } = spec;
    if (trigger.kind === "interval") return trigger.intervalMs - (job.clock.now() % trigger.intervalMs);
    return aggregate?.closesWindows ? IDLENESS_POLL_MS : Infinity;
  }

  private plan(progress: Progress): BatchPlan | undefined {
    const { job, feed, spec, aggregate, dag } = this.query;
    const sequence = this.readSequence(progress);
    const input = feed.planAfter(sequence, spec.maxBatchBytes);
    // A clock that was set back must not make good rows look as if they came from the future.
    const timeMs = Math.max(job.clock.now(), input.lastSequence > sequence ? feed.receivedAtMs(input.lastSequence) : 0);
    const unchanged: PlannedWatermark = { watermarkMs: progress.watermarkMs, activePartitions: [], idlePartitions: [] };
    const watermark = this.watermarks?.plan(progress, sequence, input.lastSequence, timeMs) ?? unchanged;
    const isFinal = spec.isBatch && feed.hasEnded && input.lastSequence === feed.headSequence;

    const closesWindows = aggregate?.closesBetween(progress.watermarkMs, watermark.watermarkMs);
    if (input.lastSequence === sequence && !closesWindows && !isFinal) return undefined;
    return { batch: progress.batch + 1, epoch: job.owner.epoch, dag, timeMs, inputs: [input], ...watermark, isFinal };
  }
}
