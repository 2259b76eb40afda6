import { BatchLog } from "../../checkpoint/batch-log.js";
import type { FrameSpan, PlannedInput, Progress, QueryCheckpoint } from "../../checkpoint/records.js";
import type { Schema } from "../../columns/types.js";
import { type Logger, withFields } from "../../common/log.js";
import { Dataflow } from "../../operators/dataflow.js";
import type { UserFunctions } from "../../operators/rows.js";
import { fingerprintOf, isTable, nodesOfKind, sourceNamesOf } from "../../plan/tree.js";
import type { Feed } from "../input/feed.js";
import type { JobContext } from "../job-context.js";
import type { QuerySpec } from "../job-spec.js";

/** What stays the same while a query runs. */
export interface QueryContext {
  readonly job: JobContext;
  readonly spec: QuerySpec;
  readonly name: string;
  readonly id: string;
  readonly jobQueryIds: readonly string[];
  /** A fingerprint of the DAG. */
  readonly dag: string;
  /** Those of static tables first, since a batch reads them first. */
  readonly feeds: readonly Feed[];
  readonly tableFeeds: readonly Feed[];
  readonly batchLog: BatchLog;
  readonly log: Logger;
  readonly dataflow: Dataflow;
}

export function queryContext(
  job: JobContext,
  spec: QuerySpec,
  saved: QueryCheckpoint,
  ofJob: { feeds: readonly Feed[]; jobQueryIds: readonly string[]; functions: UserFunctions },
): QueryContext {
  const { name, plan, outputMode } = spec;
  const feedOf = (source: string) => ofJob.feeds.find((feed) => feed.spec.name === source)!;
  const tableFeeds = nodesOfKind(plan, "source")
    .filter(isTable)
    .map((node) => feedOf(node.source));
  return {
    job,
    spec,
    name,
    id: saved.id,
    jobQueryIds: ofJob.jobQueryIds,
    dag: fingerprintOf(plan),
    feeds: [...new Set([...tableFeeds, ...sourceNamesOf(plan).map(feedOf)])],
    tableFeeds,
    batchLog: new BatchLog(job.owner, saved),
    log: withFields(job.log, { query: name }),
    dataflow: new Dataflow(plan, saved.operators, outputMode, ofJob.functions),
  };
}

/** The last frame that a query has no more need of. Where it is new to a source, or the WAL is, the checkpoint says. */
export function readSequence(feed: Feed, progress: Progress): number {
  if (progress.isFinished) return feed.headSequence;
  // A source may be named "constructor".
  const { name } = feed.spec;
  return Math.max(Object.hasOwn(progress.sequences, name) ? progress.sequences[name]! : 0, feed.saved.sequence);
}

export interface SourceTask {
  readonly feed: Feed;
  readonly span: FrameSpan;
  /** Those that the query reads. */
  readonly columns: Schema;
}

/** Empty for a source that the query's code no longer has. */
export function tasksOf({ feeds, spec }: QueryContext, input: PlannedInput): SourceTask[] {
  const { source } = input;
  const columns = nodesOfKind(spec.plan, "source").find((node) => node.source === source)?.schema ?? [];
  const feed = feeds.find((each) => each.spec.name === source);
  return feed?.tasksOf(input).map((span) => ({ feed, span, columns })) ?? [];
}
