import type { Schema } from "../columns/types.js";
import type { AggregateCall } from "./aggregate-call.js";
import type { Expression } from "./expression.js";

/** A query's DAG: plain, immutable JSON that goes into checkpoints and to worker threads. */
export type PlanNode = SourceNode | StepNode | UnionNode | StatefulNode;

/** A node that handles each row by itself. */
export type StepNode = ParseJsonNode | ProjectNode | FilterNode | ExplodeNode | FunctionNode | WatermarkNode;

export type StatefulNode = AggregateNode | DeduplicateNode | JoinNode | StateFunctionNode | SortNode | LimitNode;

interface Node {
  /** Of the node's output. */
  readonly schema: Schema;
}

interface NodeWithInput extends Node {
  readonly input: PlanNode;
}

export interface SourceNode extends Node {
  readonly kind: "source";
  readonly source: string;
  /** A batch comes from `job.read`. A table gives versions of a static table, and stands only under a join. */
  readonly role: "stream" | "batch" | "table";
}

/** Its output is the decoded fields, then the kept columns. */
export interface ParseJsonNode extends NodeWithInput {
  readonly kind: "parseJson";
  readonly column: string;
  readonly keep: readonly string[];
}

export interface ProjectNode extends NodeWithInput {
  readonly kind: "project";
  /** One for each column of the schema. */
  readonly expressions: readonly Expression[];
}

export interface FilterNode extends NodeWithInput {
  readonly kind: "filter";
  readonly condition: Expression;
}

/** Its output is the kept columns, then a position, then an array's element or a map's key and value. */
export interface ExplodeNode extends NodeWithInput {
  readonly kind: "explode";
  readonly items: Expression;
  readonly keep: readonly string[];
  /** A row with no items gives one row of nulls. */
  readonly isOuter: boolean;
}

/** A user's function. The closure itself stays on the main thread, in the job's list. */
export interface FunctionNode extends NodeWithInput {
  readonly kind: "function";
  readonly role: "map" | "flatMap" | "filter";
  readonly functionIndex: number;
  /** Without a schema of its own, a result with other fields is a mistake rather than a choice of columns. */
  readonly hasOwnSchema: boolean;
}

export interface WatermarkNode extends NodeWithInput {
  readonly kind: "watermark";
  readonly column: string;
  readonly delayMs: number;
  readonly idleTimeoutMs: number;
  readonly maxFutureSkewMs: number;
  /** How many watermarks before it in the query are on a column of this name, over one of its sources. */
  readonly twin?: number;
}

/** Every input has the node's schema. */
export interface UnionNode extends Node {
  readonly kind: "union";
  readonly inputs: readonly PlanNode[];
}

export interface WindowKey {
  readonly kind: "window";
  readonly column: string;
  readonly sizeMs: number;
  readonly slideMs: number;
  readonly offsetMs: number;
}

export interface SessionKey {
  readonly kind: "session";
  readonly column: string;
  readonly gapMs: number;
}

export type GroupKey = { readonly kind: "column"; readonly column: string } | WindowKey | SessionKey;

/** Its output is the keys (two columns for a window or a session), then one column for each call. */
export interface AggregateNode extends NodeWithInput {
  readonly kind: "aggregate";
  readonly keys: readonly GroupKey[];
  readonly calls: readonly AggregateCall[];
}

export interface DeduplicateNode extends NodeWithInput {
  readonly kind: "deduplicate";
  readonly columns: readonly string[];
  /** A key is remembered for the watermark's delay after its first event time. */
  readonly isWithinWatermark: boolean;
}

export type JoinType = "inner" | "left" | "right" | "full" | "semi" | "anti";

/** Its output is the left columns, then the right ones except in a semi or anti join. */
export interface JoinNode extends Node {
  readonly kind: "join";
  readonly type: JoinType;
  readonly inputs: readonly [left: PlanNode, right: PlanNode];
  /** The terms of the condition, all of which must be true. */
  readonly terms: readonly Expression[];
}

/** A user's function with state and timers for each key. */
export interface StateFunctionNode extends NodeWithInput {
  readonly kind: "stateFunction";
  readonly keys: readonly string[];
  readonly stateSchema: Schema;
  readonly onRowsIndex: number;
  readonly onTimerIndex?: number;
  readonly ttlMs?: number;
  /** The output column that the input's watermark also bounds. */
  readonly eventTime?: string;
}

export interface SortOrder {
  readonly value: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface SortNode extends NodeWithInput {
  readonly kind: "sort";
  readonly orders: readonly SortOrder[];
}

export interface LimitNode extends NodeWithInput {
  readonly kind: "limit";
  readonly count: number;
}
