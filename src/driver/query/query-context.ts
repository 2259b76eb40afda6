import { createHash } from "node:crypto";
import { BatchLog } from "../../checkpoint/batch-log.js";
import { type Logger, withFields } from "../../common/log.js";
import { KeyedAggregate } from "../../operators/aggregate/keyed-aggregate.js";
import type { UserFunction } from "../../operators/user-function.js";
import { findNode } from "../../plan/plan-node.js";
import type { Feed } from "../input/feed.js";
import type { JobContext } from "../job-context.js";
import type { QuerySpec } from "../job-spec.js";
import { type Pipeline, splitPipeline } from "./pipeline.js";

/** What stays the same while a query runs. */
export interface QueryContext {
  readonly job: JobContext;
  readonly spec: QuerySpec;
  readonly name: string;
  readonly id: string;
  readonly jobQueryIds: readonly string[];
  /** A fingerprint of the DAG. */
  readonly dag: string;
  readonly feed: Feed;
  readonly batchLog: BatchLog;
  readonly log: Logger;
  readonly pipeline: Pipeline;
  readonly aggregate: KeyedAggregate | undefined;
}

export function queryContext(
  job: JobContext,
  spec: QuerySpec,
  { id, jobQueryIds }: Pick<QueryContext, "id" | "jobQueryIds">,
  feed: Feed,
  functions: readonly UserFunction[],
): QueryContext {
  const { name, plan, outputMode } = spec;
  const aggregateNode = findNode(plan, "aggregate");
  return {
    job,
    spec,
    name,
    id,
    jobQueryIds,
    dag: createHash("sha256").update(JSON.stringify(plan)).digest("hex").slice(0, 16),
    feed,
    batchLog: new BatchLog(job.owner, { name, id }),
    log: withFields(job.log, { query: name }),
    pipeline: splitPipeline(plan, functions),
    aggregate: aggregateNode && new KeyedAggregate(aggregateNode, outputMode),
  };
}
