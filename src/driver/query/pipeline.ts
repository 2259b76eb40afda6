import { compileFold, type Folded } from "../../operators/aggregate/fold.js";
import type { Rows, Step, TaskContext } from "../../operators/rows.js";
import { compileSteps } from "../../operators/steps.js";
import type { UserFunction } from "../../operators/user-function.js";
import { chainOf, findNode, type PlanNode, type StepNode } from "../../plan/plan-node.js";

/** A query's nodes, split by where they can run. */
export interface Pipeline {
  /** From the source up to the first user function, or through the fold of the aggregate. */
  readonly workerPlan: PlanNode;
  /** Nothing is left for the main thread, so a worker can go straight on to encode. */
  readonly endsOnWorker: boolean;
  /** The rest of the way to the aggregate or the sink, on the main thread. */
  readonly onMainThread: (rows: Rows, task: TaskContext) => { rows: Rows } | { folded: Folded };
  readonly afterAggregate: Step;
}

export function splitPipeline(plan: PlanNode, functions: readonly UserFunction[]): Pipeline {
  const chain = chainOf(plan);
  const aggregate = findNode(plan, "aggregate");
  const aggregateAt = aggregate ? chain.indexOf(aggregate) : chain.length;
  const closureAt = chain.slice(0, aggregateAt).findIndex((node) => node.kind === "function");
  const stepsIn = (start: number, end?: number) => compileSteps(chain.slice(start, end) as StepNode[], functions);

  const steps = stepsIn(closureAt === -1 ? aggregateAt : closureAt, aggregateAt);
  const fold = aggregate && compileFold(aggregate);
  return {
    workerPlan: closureAt === -1 ? (aggregate ?? plan) : chain[closureAt - 1]!,
    endsOnWorker: closureAt === -1 && !aggregate,
    onMainThread: (rows, task) => (fold ? { folded: fold(steps(rows, task), task) } : { rows: steps(rows, task) }),
    afterAggregate: stepsIn(aggregateAt + 1),
  };
}
