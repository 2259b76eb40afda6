import type { QuerySpec, SourceSpec } from "../driver/job-spec.js";
import type { UserFunctions } from "../operators/rows.js";
import type { PlanNode } from "../plan/plan-node.js";

export interface DefinedSource extends SourceSpec {
  readonly isBatch: boolean;
  /** For a static table: how often to read it again. */
  readonly refreshMs?: number;
}

/** The static side of a join with a stream. It runs as a batch job of its own, whose rows are a source of the query. */
export interface StaticTable {
  readonly source: string;
  readonly plan: PlanNode;
}

export interface DefinedQuery extends QuerySpec {
  readonly tables: readonly StaticTable[];
}

/** All that a job's definition said. */
export interface Definition {
  readonly name: string;
  readonly sources: readonly DefinedSource[];
  readonly queries: readonly DefinedQuery[];
  readonly functions: UserFunctions;
}
