import type { BatchPlan, PlannedInput, Progress } from "../../checkpoint/records.js";
import type { EventTimes } from "../../operators/rows.js";
import type { WatermarkNode } from "../../plan/plan-node.js";
import type { Feed } from "../input/feed.js";

export type PlannedWatermark = Pick<BatchPlan, "watermarkMs" | "activePartitions" | "idlePartitions">;

/** The slowest active partition sets the watermark, or the fastest of all once none is active. It never goes back. */
export function nextWatermarkMs(progress: Progress, activePartitions: readonly string[], delayMs: number) {
  const timeOf = (partition: string) => progress.partitions[partition]?.latestEventMs ?? -Infinity;
  const frontMs =
    activePartitions.length > 0
      ? activePartitions.map(timeOf).reduce((left, right) => Math.min(left, right))
      : Object.keys(progress.partitions).reduce((latest, each) => Math.max(latest, timeOf(each)), -Infinity);
  const watermarkMs = Math.max(frontMs - delayMs, progress.watermarkMs ?? -Infinity);
  return watermarkMs === -Infinity ? null : watermarkMs;
}

export function partitionsAfter(progress: Progress, plan: BatchPlan, seen: EventTimes): Progress["partitions"] {
  const partitions = new Map(Object.entries(progress.partitions));
  for (const name of plan.activePartitions) {
    if (!partitions.has(name)) partitions.set(name, { latestEventMs: null, quietSinceMs: plan.timeMs });
  }
  for (const [name, timeMs] of seen) {
    const latestEventMs = Math.max(timeMs, partitions.get(name)?.latestEventMs ?? -Infinity);
    partitions.set(name, { latestEventMs, quietSinceMs: plan.timeMs });
  }
  return Object.fromEntries(partitions);
}

/** Judges which partitions are idle. That rests on the clock, so the verdict goes into the plan. */
export class WatermarkPlanner {
  /** Partitions whose latest records had no event time, because a filter dropped them all, for one. */
  private readonly barren = new Set<string>();

  constructor(
    private readonly node: WatermarkNode,
    private readonly feed: Feed,
  ) {}

  /** For a batch that reads the frames after `readSequence`, through `plannedSequence`. */
  plan(progress: Progress, readSequence: number, plannedSequence: number, nowMs: number): PlannedWatermark {
    const { partitions, hasEnded } = this.feed;
    const isIdle = (partition: string) => {
      // A timer alone would drop the rows of a partition that is only behind.
      if (partitions.hasRecordsAfter(partition, this.barren.has(partition) ? plannedSequence : readSequence)) {
        return false;
      }
      const { latestEventMs = null, quietSinceMs = nowMs } = progress.partitions[partition] ?? {};
      // A run that ends cannot wait out the time-out, and an unused partition would keep all its windows open.
      if (hasEnded && latestEventMs === null) return true;
      return (hasEnded || partitions.isCaughtUp(partition)) && nowMs - quietSinceMs >= this.node.idleTimeoutMs;
    };
    const known = [...new Set([...Object.keys(progress.partitions), ...partitions.names()])].sort();
    const activePartitions = known.filter((partition) => !isIdle(partition));
    const watermarkMs = nextWatermarkMs(progress, activePartitions, this.node.delayMs);
    return { watermarkMs, activePartitions, idlePartitions: known.filter(isIdle) };
  }

  noteBatch(input: PlannedInput, seen: EventTimes): void {
    for (const partition of Object.keys(input.recordsByPartition)) this.barren.add(partition);
    for (const partition of seen.keys()) this.barren.delete(partition);
  }
}
