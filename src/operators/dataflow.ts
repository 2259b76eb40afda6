import { usesUserFunction } from "../plan/expression.js";
import type { OutputMode } from "../plan/output-mode.js";
import type { PlanNode, StatefulNode } from "../plan/plan-node.js";
import { meaningOf, type StateLayout, statefulNodesOf } from "../plan/state-layout.js";
import { expressionsOf, inputsOf, isStep, isTable, sourceNamesOf } from "../plan/tree.js";
import type { StateStore } from "../state/state-store.js";
import { AggregateBase } from "./aggregate/aggregate-base.js";
import type { Folded } from "./aggregate/fold.js";
import { KeyedAggregate } from "./aggregate/keyed-aggregate.js";
import { SessionAggregate } from "./aggregate/session-aggregate.js";
import { Deduplicate } from "./deduplicate.js";
import { StreamJoin } from "./join/stream-join.js";
import { TableJoin } from "./join/table-join.js";
import { Limit } from "./limit.js";
import { inSlices, type Rows, type TaskContext, type Timing, type UserFunctions } from "./rows.js";
import { Sort } from "./sort.js";
import { StateFunction } from "./state-function/state-function.js";
import type { Emission, OperatorSetting, StatefulOperator } from "./stateful.js";
import { compileStep } from "./steps.js";

/** Takes rows at some place in a query, and gives whatever reaches its end because of them. */
type Consumer<Input = Rows> = (input: Input, task: TaskContext, state: StateStore) => Iterable<Emission>;

/** Where the work of worker threads enters the main thread's. */
export interface Inlet {
  readonly source: string;
  /** From a source to the last node that needs neither a closure nor state. An aggregate here is only folded. */
  readonly workerPlan: PlanNode;
  readonly consume: Consumer<Rows | Folded>;
}

function operatorFor(node: StatefulNode, setting: OperatorSetting): StatefulOperator {
  switch (node.kind) {
    case "aggregate":
      return new (node.keys.some((key) => key.kind === "session") ? SessionAggregate : KeyedAggregate)(node, setting);
    case "deduplicate":
      return new Deduplicate(node, setting);
    case "join":
      return new (node.inputs.some(isTable) ? TableJoin : StreamJoin)(node, setting);
    case "stateFunction":
      return new StateFunction(node, setting);
    case "sort":
      return new Sort(node, setting);
    case "limit":
      return new Limit(node, setting);
  }
}

const needsNoClosure = (node: PlanNode) => node.kind !== "function" && !expressionsOf(node).some(usesUserFunction);

function runsOnWorker(node: PlanNode): boolean {
  return node.kind === "source" || (isStep(node) && needsNoClosure(node) && runsOnWorker(node.input));
}

function* passOn(emissions: Iterable<Emission>, next: Consumer, task: TaskContext, state: StateStore) {
  for (const rows of emissions) {
    if (rows && rows.table.length > 0) yield* next(rows, task, state);
    yield undefined;
  }
  yield undefined;
}

const ROWS_AT_ONCE = 20_000;

/** A query's operators on the main thread, wired from its inlets to its sink. */
export class Dataflow {
  readonly inlets: Inlet[] = [];
  /** Each after those that feed it. */
  private readonly stateful: { operator: StatefulOperator; next: Consumer }[] = [];
  private readonly operators: ReadonlyMap<PlanNode, StatefulOperator>;

  constructor(
    plan: PlanNode,
    layouts: readonly StateLayout[],
    outputMode: OutputMode,
    private readonly functions: UserFunctions,
  ) {
    this.operators = new Map(
      statefulNodesOf(plan).map((node, index) => {
        const { slots } = meaningOf(node, outputMode);
        return [node, operatorFor(node, { layout: layouts[index]!, slots, outputMode, functions })];
      }),
    );
    this.wire(plan, (rows) => [rows]);
  }

  async *begin(state: StateStore): AsyncGenerator<undefined> {
    for (const { operator } of this.stateful) yield* operator.begin?.(state) ?? [];
  }

  async *finish(task: TaskContext, state: StateStore): AsyncGenerator<Emission> {
    for (const { operator, next } of this.stateful) {
      for await (const rows of operator.finish(task, state)) yield* passOn([rows], next, task, state);
    }
  }

  isDue(timing: Timing, state: StateStore): boolean {
    return this.stateful.some(({ operator }) => operator.isDue(timing, state));
  }

  private wire(node: PlanNode, next: Consumer): void {
    if (runsOnWorker(node)) return this.addInlet(node, next as Inlet["consume"]);
    if (isStep(node)) {
      const step = compileStep(node, this.functions);
      return this.wire(node.input, (rows, task, state) => passOn([step(rows, task)], next, task, state));
    }
    const operator = this.operators.get(node);
    if (!operator) return inputsOf(node).forEach((input) => this.wire(input, next));

    if (
      operator instanceof AggregateBase &&
      operator.foldsWholeTasks &&
      needsNoClosure(node) &&
      inputsOf(node).every(runsOnWorker)
    ) {
      this.addInlet(node, (folded, task, state) => passOn(operator.merge(folded as Folded, state), next, task, state));
    } else {
      inputsOf(node).forEach((input, index) => {
        this.wire(input, function* (rows, task, state) {
          for (const slice of inSlices(rows, ROWS_AT_ONCE))
            yield* passOn(operator.take(slice, index, task, state), next, task, state);
        });
      });
    }
    this.stateful.push({ operator, next });
  }

  private addInlet(workerPlan: PlanNode, consume: Inlet["consume"]): void {
    this.inlets.push({ source: sourceNamesOf(workerPlan)[0]!, workerPlan, consume });
  }
}
