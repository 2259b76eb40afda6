import type { DataType, Schema, Shape, SimpleType, StructType } from "../columns/types.js";
import type { RowOf } from "../columns/values.js";
import { checkOptions } from "../common/options.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import { schemaOf } from "../formats/ddl.js";
import type { UserFunction } from "../operators/user-function.js";
import type { FunctionNode, PlanNode } from "../plan/plan-node.js";
import type { Sink } from "../sinks/sink.js";
import type { AggregateOver, Argument, NamesOfKind, TypeOfAggregate, TypeOfArgument, Window } from "./aggregates.js";
import type { Draft } from "./draft.js";
import type { AnyExpr, NameOfExpr, TypeOfExpr } from "./expr.js";
import {
  aggregateNode,
  filterNode,
  invalidJob,
  outputsOf,
  parseJsonNode,
  projectNode,
  resolveArgument,
  watermarkNode,
} from "./nodes.js";
import { querySpec, type WriteOptions, type WriteStreamOptions } from "./query.js";

type Name<Columns> = keyof Columns & string;

/** Makes the compiler show the columns themselves, not how they came about. */
type Flat<Columns> = { [Each in keyof Columns]: Columns[Each] } & {};

type ShapeOf<Declared> = Declared extends StructType<infer Fields> ? (unknown extends Fields ? Shape : Fields) : Shape;

type Selected<Columns, Item> = {
  [Each in Item as Each extends string ? Each : NameOfExpr<Each>]: TypeOfArgument<Each, Columns>;
};

type GroupColumns<Columns, Key> = Pick<Columns, Key & keyof Columns> &
  ([Extract<Key, Window>] extends [never] ? unknown : Record<"window_start" | "window_end", SimpleType<"timestamp">>);

/** What a function may return for these columns. A missing one is null. */
type ResultRow<Columns> = Partial<RowOf<Columns>>;

export interface ParseJsonOptions<Columns, Kept> {
  /** The column that holds the JSON. The default is "value". */
  readonly column?: Name<Columns>;
  /** Columns to keep beside the decoded ones, such as Kafka's "partition" and "offset". */
  readonly keep?: readonly Kept[];
}

export interface WatermarkOptions {
  /** A partition that is caught up and this long without a row stops holding the watermark. The default is 1 minute. */
  readonly idleTimeout?: Duration;
  /** A row further ahead of the clock than this is a dead letter. The default is 1 hour. */
  readonly maxFutureSkew?: Duration;
}

/** Rows on their way from a source to sinks. Each method gives a new stream, so one can feed several queries. */
export class Stream<Columns = Shape> {
  constructor(
    private readonly draft: Draft,
    private readonly node: PlanNode,
  ) {}

  get schema(): Schema {
    return this.node.schema;
  }

  /** Decodes a JSON object from each record. The result has the schema's fields as its columns. */
  parseJson<Declared extends StructType | string, Kept extends Name<Columns> = never>(
    schema: Declared,
    options: ParseJsonOptions<Columns, Kept> = {},
  ): Stream<Flat<ShapeOf<Declared> & Pick<Columns, Kept>>> {
    checkOptions("parseJson", options, { optional: ["column", "keep"] });
    const { column = "value", keep = [] } = options;
    return this.next(parseJsonNode(this.node, schemaOf(schema, "parseJson"), column, [keep].flat()));
  }

  select<const Items extends readonly Argument<Name<Columns>>[]>(
    ...items: Items
  ): Stream<Flat<Selected<Columns, Items[number]>>> {
    const outputs = items.map((item) => resolveArgument(item, this.schema, "select"));
    return this.next(projectNode(this.node, outputs, "select"));
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn<Added extends string, Value extends AnyExpr<Name<Columns>>>(
    name: Added,
    value: Value,
  ): Stream<Flat<Omit<Columns, Added> & Record<Added, TypeOfExpr<Value, Columns>>>> {
    if (typeof name !== "string" || name === "") throw invalidJob("withColumn has no name.", "Pass one first.");
    const outputs = outputsOf(this.schema);
    const replaced = outputs.findIndex((output) => output.name.toLowerCase() === name.toLowerCase());
    outputs[replaced === -1 ? outputs.length : replaced] = {
      ...resolveArgument(value, this.schema, "withColumn"),
      name,
    };
    return this.next(projectNode(this.node, outputs, "withColumn"));
  }

  /** Keeps the rows for which the condition is true. An expression is faster than a function. */
  filter(condition: AnyExpr<Name<Columns>> | ((row: RowOf<Columns>) => unknown)): Stream<Columns> {
    if (typeof condition === "function") return this.withFunction("filter", condition, undefined);
    return this.next(filterNode(this.node, condition));
  }

  /** Replaces each row by what a synchronous function returns. Without a schema, the columns stay the same. */
  map(transform: (row: RowOf<Columns>) => ResultRow<Columns>): Stream<Columns>;
  map<Declared extends StructType | string>(
    transform: (row: RowOf<Columns>) => ResultRow<ShapeOf<NoInfer<Declared>>>,
    schema: Declared,
  ): Stream<ShapeOf<Declared>>;
  map(transform: unknown, schema?: StructType | string): unknown {
    return this.withFunction("map", transform, schema);
  }

  /** As `map`, with any number of rows for each. */
  flatMap(transform: (row: RowOf<Columns>) => Iterable<ResultRow<Columns>>): Stream<Columns>;
  flatMap<Declared extends StructType | string>(
    transform: (row: RowOf<Columns>) => Iterable<ResultRow<ShapeOf<NoInfer<Declared>>>>,
    schema: Declared,
  ): Stream<ShapeOf<Declared>>;
  flatMap(transform: unknown, schema?: StructType | string): unknown {
    return this.withFunction("flatMap", transform, schema);
  }

  /** Declares the event time, and how far behind its partition's latest a row may be. */
  withWatermark(
    column: NamesOfKind<Columns, "timestamp">,
    delay: Duration,
    options: WatermarkOptions = {},
  ): Stream<Columns> {
    checkOptions("withWatermark", options, { optional: ["idleTimeout", "maxFutureSkew"] });
    return this.next(
      watermarkNode(this.node, {
        column,
        delayMs: toMilliseconds(delay, "withWatermark: the delay"),
        idleTimeoutMs: toMilliseconds(options.idleTimeout ?? "1 minute", "withWatermark: idleTimeout"),
        maxFutureSkewMs: toMilliseconds(options.maxFutureSkew ?? "1 hour", "withWatermark: maxFutureSkew"),
      }),
    );
  }

  groupBy<const Keys extends readonly (Name<Columns> | Window<NamesOfKind<Columns, "timestamp">>)[]>(
    ...keys: Keys
  ): GroupedStream<Columns, GroupColumns<Columns, Keys[number]>> {
    return { agg: (calls) => this.next(aggregateNode(this.node, keys, calls)) };
  }

  /** Adds a streaming query. Its name ties it to its progress and state in the checkpoint. */
  writeStream(name: string, sink: Sink, options: WriteStreamOptions = {}): void {
    this.draft.addQuery(name, this.node, false, () => querySpec(name, this.node, sink, options, false));
  }

  /** Adds a batch query, for rows that came from `job.read`. */
  write(name: string, sink: Sink, options: WriteOptions = {}): void {
    this.draft.addQuery(name, this.node, true, () => querySpec(name, this.node, sink, options, true));
  }

  private withFunction<Next>(
    role: FunctionNode["role"],
    given: unknown,
    declared: StructType | string | undefined,
  ): Stream<Next> {
    if (typeof given !== "function") throw invalidJob(`${role} has no function.`, "Pass it first, before any schema.");
    if (given.constructor.name.startsWith("Async")) {
      throw invalidJob(`${role} was given an async function.`, "Make it synchronous: it runs once for every row.");
    }
    return this.next({
      kind: "function",
      input: this.node,
      schema: declared === undefined ? this.schema : schemaOf(declared, role),
      role,
      functionIndex: this.draft.addFunction(given as UserFunction),
      hasOwnSchema: declared !== undefined,
    });
  }

  private next<Next>(node: PlanNode): Stream<Next> {
    return new Stream(this.draft, node);
  }
}

export interface GroupedStream<Columns = Shape, Keys = Record<string, DataType>> {
  /** The result has the keys, then one column for each aggregate. */
  agg<Calls extends Record<string, AggregateOver<Columns>>>(
    calls: Calls,
  ): Stream<Flat<Keys & { [Each in keyof Calls]: TypeOfAggregate<Calls[Each], Columns> }>>;
}
