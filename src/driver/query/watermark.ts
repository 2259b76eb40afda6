import type { BatchPlan, PlannedInput, Progress } from "../../checkpoint/records.js";
import { eventTimeKey } from "../../operators/event-time.js";
import type { EventTimes } from "../../operators/rows.js";
import type { WatermarkNode } from "../../plan/plan-node.js";
import { nodesOfKind, sourceNamesOf } from "../../plan/tree.js";
import type { Feed } from "../input/feed.js";
import { type QueryContext, readSequence } from "./query-context.js";

export type PlannedWatermark = Pick<BatchPlan, "watermarkMs" | "activePartitions" | "idlePartitions">;

/** One partition as one watermark sees it. */
interface Front {
  readonly key: string;
  readonly watermarkMs: number;
  readonly isIdle: boolean;
}

const least = (values: readonly number[]) => values.reduce((left, right) => Math.min(left, right), Infinity);
const greatest = (values: readonly number[]) => values.reduce((left, right) => Math.max(left, right), -Infinity);

/**
 * The slowest active partition sets the watermark. Once none is active, each stream is as far as its fastest
 * partition, and the slowest stream sets it.
 */
function watermarkOf(streams: readonly (readonly Front[])[]): number {
  const active = streams.flat().filter((front) => !front.isIdle);
  if (active.length > 0) return least(active.map((front) => front.watermarkMs));
  return least(streams.map((fronts) => greatest(fronts.map((front) => front.watermarkMs))));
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
  private readonly streams: { node: WatermarkNode; feeds: Feed[] }[];
  /** Partitions whose latest records had no event time, because a filter dropped them all, for one. */
  private readonly barren = new Set<string>();

  constructor({ spec, feeds, tableFeeds }: QueryContext) {
    this.streams = nodesOfKind(spec.plan, "watermark").map((node) => ({
      node,
      feeds: feeds.filter((feed) => sourceNamesOf(node).includes(feed.spec.name) && !tableFeeds.includes(feed)),
    }));
  }

  /** For a batch with these inputs. The watermark never goes back. */
  plan(progress: Progress, inputs: readonly PlannedInput[], nowMs: number): PlannedWatermark {
    const streams = this.streams.map(({ node, feeds }) =>
      feeds.flatMap((feed) => {
        const { lastSequence } = inputs.find((input) => input.source === feed.spec.name)!;
        return this.frontsOf(node, feed, progress, lastSequence, nowMs);
      }),
    );
    const watermarkMs = Math.max(
      streams.length > 0 ? watermarkOf(streams) : -Infinity,
      progress.watermarkMs ?? -Infinity,
    );
    const keysThat = (isIdle: boolean) =>
      [...new Set(streams.flat().flatMap((front) => (front.isIdle === isIdle ? front.key : [])))].sort();
    return {
      watermarkMs: watermarkMs === -Infinity ? null : watermarkMs,
      activePartitions: keysThat(false),
      idlePartitions: keysThat(true),
    };
  }

  /** The event time of a source's slowest partition that has records to read. NaN if there is none, or no watermark. */
  reachedMs(feed: Feed, progress: Progress): number {
    const { partitions, spec } = feed;
    const unread = partitions.names().filter((name) => partitions.hasRecordsAfter(name, readSequence(feed, progress)));
    const times = this.streams
      .filter(({ feeds }) => feeds.includes(feed))
      .flatMap(({ node }) => unread.map((name) => progress.partitions[eventTimeKey(node, spec.name, name)]))
      .map((partition) => partition?.latestEventMs ?? -Infinity);
    return times.length > 0 ? least(times) : NaN;
  }

  recognises({ partitions }: Progress): boolean {
    const prefixes = this.streams.flatMap(({ node, feeds }) =>
      feeds.map((feed) => eventTimeKey(node, feed.spec.name, "")),
    );
    const keys = Object.keys(partitions);
    return keys.length === 0 || keys.some((key) => prefixes.some((prefix) => key.startsWith(prefix)));
  }

  noteBatch(inputs: readonly PlannedInput[], seen: EventTimes): void {
    for (const { node } of this.streams) {
      for (const { source, recordsByPartition } of inputs) {
        for (const partition of Object.keys(recordsByPartition)) this.barren.add(eventTimeKey(node, source, partition));
      }
    }
    for (const key of seen.keys()) this.barren.delete(key);
  }

  private frontsOf(
    node: WatermarkNode,
    feed: Feed,
    progress: Progress,
    plannedSequence: number,
    nowMs: number,
  ): Front[] {
    const { partitions, hasEnded } = feed;
    const prefix = eventTimeKey(node, feed.spec.name, "");
    const stored = Object.keys(progress.partitions).flatMap((key) =>
      key.startsWith(prefix) ? key.slice(prefix.length) : [],
    );
    const known = [...new Set([...stored, ...partitions.names()])];
    // A source that has not said what it holds keeps the watermark back, as a partition not yet read does.
    if (known.length === 0) return [{ key: prefix, watermarkMs: -Infinity, isIdle: hasEnded }];

    return known.map((partition) => {
      const key = prefix + partition;
      const { latestEventMs = null, quietSinceMs = nowMs } = progress.partitions[key] ?? {};
      // A timer alone would drop the rows of a partition that is only behind.
      const isBehind = partitions.hasRecordsAfter(
        partition,
        this.barren.has(key) ? plannedSequence : readSequence(feed, progress),
      );
      const hasTimedOut = (hasEnded || partitions.isCaughtUp(partition)) && nowMs - quietSinceMs >= node.idleTimeoutMs;
      // A run that ends cannot wait out the time-out, and an unused partition would keep all its windows open.
      const isUnused = hasEnded && latestEventMs === null;
      return {
        key,
        watermarkMs: (latestEventMs ?? -Infinity) - node.delayMs,
        isIdle: !isBehind && (hasTimedOut || isUnused),
      };
    });
  }
}
