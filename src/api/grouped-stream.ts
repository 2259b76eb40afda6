import { aggregateNode } from "../analyzer/aggregate.js";
import { invalidJob } from "../analyzer/mistake.js";
import { fieldOfKind } from "../analyzer/select.js";
import type { Shape, SimpleType, StructType } from "../columns/types.js";
import type { RowOf } from "../columns/values.js";
import { checkOptions } from "../common/options.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import { schemaOf } from "../formats/ddl.js";
import { resolveItems } from "../operators/expressions/resolve.js";
import type { KeyState, Timer } from "../operators/state-function/key-state.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Syntax } from "../plan/syntax.js";
import { type AggregateOver, count, syntaxOfAggregate, type TypeOfAggregate } from "./aggregates.js";
import type { Draft } from "./draft.js";
import type { Stream } from "./stream.js";
import type { Flat, ResultRow, ShapeOf } from "./stream-types.js";

type Results<Output> = Iterable<ResultRow<ShapeOf<NoInfer<Output>>>> | undefined | void;
type StateOf<State> = KeyState<RowOf<ShapeOf<NoInfer<State>>>>;

export interface StateFunctionOptions<Columns, Keys, State, Output> {
  /** The schema of each key's state. Fields can be added, removed and widened later. */
  readonly state: State;
  /** The schema of the rows that the functions return. */
  readonly output: Output;
  /** A key's state is removed once it has had no rows for this long, by the clock. */
  readonly ttl?: Duration;
  /** The output's timestamp column that later windows and joins may use. A row behind the watermark is late there. */
  readonly eventTime?: string;
  /** Called with a key's new rows in order, at least once in each batch that has any. */
  readonly onRows: (key: RowOf<Keys>, rows: RowOf<Columns>[], state: StateOf<State>) => Results<Output>;
  /** Called at the end of the first batch whose watermark, or time, has reached the timer. */
  readonly onTimer?: (key: RowOf<Keys>, timer: Timer, state: StateOf<State>) => Results<Output>;
}

/** A stream whose rows have keys. */
export class GroupedStream<in out Columns = Shape, in out Keys = Shape> {
  constructor(
    private readonly draft: Draft,
    private readonly input: PlanNode,
    private readonly keys: readonly Syntax[],
    private readonly streamOf: <Next>(node: PlanNode) => Stream<Next>,
  ) {}

  /** The result has the keys, then one column for each aggregate. */
  agg<Calls extends Record<string, AggregateOver<Columns>>>(
    calls: Calls,
  ): Stream<Flat<Keys & { [Each in keyof Calls]: TypeOfAggregate<Calls[Each], Columns> }>> {
    return this.aggregated(calls);
  }

  /** The keys, and their number of rows in a column "count". */
  count(): Stream<Flat<Keys & { count: SimpleType<"bigint"> }>> {
    return this.aggregated({ count: count() });
  }

  /** Runs your own synchronous functions, with state and timers for each key. */
  transformWithState<State extends StructType | string, Output extends StructType | string>(
    options: StateFunctionOptions<Columns, Keys, State, Output>,
  ): Stream<ShapeOf<Output>> {
    const user = "transformWithState";
    const { draft, input } = this;
    checkOptions(user, options, { required: ["state", "output", "onRows"], optional: ["onTimer", "ttl", "eventTime"] });
    const keys = resolveItems(this.keys, input.schema, draft.analysis(user)).map(({ name, expression }) => {
      if (expression.kind === "column") return expression.name;
      throw invalidJob(`${user}: the key ${name} is not a column.`, "Add it with withColumn first.");
    });
    const schema = schemaOf(options.output, `${user}: output`);
    return this.streamOf({
      kind: "stateFunction",
      input,
      keys,
      schema,
      eventTime: options.eventTime && fieldOfKind(schema, options.eventTime, ["timestamp"], `${user}: eventTime`).name,
      stateSchema: schemaOf(options.state, `${user}: state`),
      onRowsIndex: draft.addFunction(options.onRows, `${user}: onRows`),
      onTimerIndex: options.onTimer && draft.addFunction(options.onTimer, `${user}: onTimer`),
      ttlMs: options.ttl === undefined ? undefined : toMilliseconds(options.ttl, `${user}: ttl`),
    });
  }

  private aggregated<Next>(given: object): Stream<Next> {
    const example = 'Write one such as { trips: count(), fares: sum("fare") }.';
    if (typeof given !== "object" || given === null || syntaxOfAggregate(given) || Object.keys(given).length === 0) {
      throw invalidJob("agg takes an object of aggregates.", example);
    }
    const calls = Object.entries(given).map(([name, value]) => {
      const call = syntaxOfAggregate(value);
      if (!call) throw invalidJob(`agg: "${name}" is not an aggregate.`, example);
      return { name, call };
    });
    return this.streamOf(aggregateNode(this.input, this.keys, calls, this.draft.analysis("groupBy")));
  }
}
