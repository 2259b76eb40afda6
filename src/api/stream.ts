import { deduplicateNode, limitNode, sortNode, unionNode, watermarkNode } from "../analyzer/combine.js";
import { joinNode } from "../analyzer/join.js";
import { invalidJob } from "../analyzer/mistake.js";
import { filterNode, itemOf, parseJsonNode, projectNode, qualifyNode, selectNode } from "../analyzer/select.js";
import { fieldsNamed, findField, type Schema, type Shape, type StructType } from "../columns/types.js";
import type { RowOf } from "../columns/values.js";
import { checkOptions } from "../common/options.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import { schemaOf } from "../formats/ddl.js";
import type { FunctionNode, PlanNode } from "../plan/plan-node.js";
import type { Syntax } from "../plan/syntax.js";
import type { SinkOf } from "../sinks/foreach-batch/foreach-batch-sink.js";
import { parseExpression, parseSelectItem } from "../sql/parse.js";
import { collect, schemaTree, show } from "./actions.js";
import type { Argument, NamesOfKind, Window } from "./aggregates.js";
import { checkText, type JoinHow, joinOnOf, joinTypeOf, orderOf, syntaxOfArgument } from "./arguments.js";
import type { Draft } from "./draft.js";
import type { AnyExpr, TypeOfExpr } from "./expr.js";
import { GroupedStream } from "./grouped-stream.js";
import { defineQuery, type WriteOptions, type WriteStreamOptions } from "./query.js";
import type { Checked } from "./aggregate-typing.js";
import type {
  CheckedItems,
  Offered,
  Flat,
  GroupColumns,
  Joined,
  Name,
  Qualified,
  ResultRow,
  Selected,
  ShapeOf,
} from "./stream-types.js";

type Condition<Columns> = AnyExpr | string | ((row: RowOf<Columns>) => unknown);
type CheckedCondition<Test, Columns> = Test extends AnyExpr ? Checked<Test, "a value", Columns> : Test;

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
export class Stream<in out Columns = Shape> {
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

  /** Columns by name, "*", and expressions, of which one may be `explode`. */
  select<const Items extends readonly Offered<Columns>[]>(
    ...items: CheckedItems<Items, Columns>
  ): Stream<Flat<Selected<Columns, Items[number]>>>;
  select(...items: unknown[]): unknown {
    return this.selecting(
      items.map((item) => syntaxOfArgument(item, "select")),
      "select",
    );
  }

  /** As `select`, with each item in SQL. */
  selectExpr(...texts: string[]): Stream {
    return this.selecting(
      texts.map((text) => parseSelectItem(checkText(text, "selectExpr"), "selectExpr")),
      "selectExpr",
    );
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn<Added extends string, Value extends AnyExpr>(
    name: Added,
    value: Checked<Value, "a value", Columns>,
  ): Stream<Flat<Omit<Columns, Added> & Record<Added, TypeOfExpr<Value, Columns>>>> {
    const given = syntaxOfArgument(value, "withColumn");
    const added: Syntax = {
      kind: "alias",
      input: given.kind === "alias" ? given.input : given,
      name: checkText(name, "withColumn"),
    };
    const replaced = fieldsNamed(this.schema, name).length > 0 ? findField(this.schema, name, "withColumn") : undefined;
    const items = this.schema.map((field): Syntax =>
      field === replaced ? added : { kind: "column", name: field.name },
    );
    return this.selecting(replaced ? items : [...items, added], "withColumn");
  }

  withColumnRenamed<Old extends Name<Columns>, New extends string>(
    name: Old,
    newName: New,
  ): Stream<Flat<Omit<Columns, Old> & Record<New, Columns[Old]>>> {
    const user = "withColumnRenamed";
    const renamed = findField(this.schema, name, user);
    const items = this.schema
      .map(itemOf)
      .map((item) =>
        item.name === renamed.name ? { name: checkText(newName, user), expression: item.expression } : item,
      );
    return this.next(projectNode(this.node, items, user));
  }

  drop<Dropped extends Name<Columns>>(...names: Dropped[]): Stream<Flat<Omit<Columns, Dropped>>> {
    const dropped = names.map((name) => findField(this.schema, name, "drop"));
    return this.next(
      projectNode(this.node, this.schema.filter((field) => !dropped.includes(field)).map(itemOf), "drop"),
    );
  }

  /** Keeps the rows for which the condition is true. An expression or SQL text is faster than a function. */
  filter<Test extends Condition<Columns>>(condition: CheckedCondition<Test, Columns>): Stream<Columns>;
  filter(condition: unknown): unknown {
    if (typeof condition === "function") return this.withFunction("filter", condition, undefined);
    const syntax =
      typeof condition === "string" ? parseExpression(condition, "filter") : syntaxOfArgument(condition, "filter");
    return this.next(filterNode(this.node, syntax, this.draft.analysis("filter")));
  }

  /** The same as `filter`. */
  where<Test extends Condition<Columns>>(condition: CheckedCondition<Test, Columns>): Stream<Columns> {
    return this.filter<Test>(condition);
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
    const optional = (name: keyof WatermarkOptions) =>
      options[name] === undefined ? undefined : toMilliseconds(options[name], `withWatermark: ${name}`);
    const delayMs = toMilliseconds(delay, "withWatermark: the delay");
    const rule = {
      column,
      delayMs,
      idleTimeoutMs: optional("idleTimeout"),
      maxFutureSkewMs: optional("maxFutureSkew"),
    };
    return this.next(watermarkNode(this.node, rule, this.draft.analysis("withWatermark")));
  }

  groupBy<
    const Keys extends readonly (Argument<Name<Columns>> | Window<NamesOfKind<Columns, "timestamp"> | "window">)[],
  >(...keys: Keys): GroupedStream<Columns, GroupColumns<Columns, Keys[number]>> {
    const syntaxes = keys.map((key) => syntaxOfArgument(key, "groupBy"));
    return new GroupedStream<Columns, GroupColumns<Columns, Keys[number]>>(this.draft, this.node, syntaxes, (node) =>
      this.next(node),
    );
  }

  /** Keeps the first row of each key, by default the whole row. With the event time in the key, old keys are freed. */
  dropDuplicates(columns?: readonly Name<Columns>[]): Stream<Columns> {
    return this.next(
      deduplicateNode(this.node, columns && [columns].flat(), false, this.draft.analysis("dropDuplicates")),
    );
  }

  /** As `dropDuplicates`, but a key is remembered only for the watermark's delay after its first event time. */
  dropDuplicatesWithinWatermark(columns?: readonly Name<Columns>[]): Stream<Columns> {
    const analysis = this.draft.analysis("dropDuplicatesWithinWatermark");
    return this.next(deduplicateNode(this.node, columns && [columns].flat(), true, analysis));
  }

  /** Joins with another stream, or with a static table from `job.read`: on columns of the same name, or a condition. */
  join<Other, How extends JoinHow = "inner">(
    other: Stream<Other>,
    on: Name<Columns | Other> | readonly Name<Columns | Other>[] | AnyExpr<Name<Columns> | Name<Other>>,
    how?: How,
  ): Stream<Joined<Columns, Other, How>> {
    const right = this.nodeOf(other, "join");
    return this.next(joinNode(this.node, right, joinTypeOf(how), joinOnOf(on), this.draft.analysis("join")));
  }

  /** The rows of both, with columns matched by position. */
  union<Other>(other: Stream<Other>): Stream<Columns> {
    return this.next(unionNode([this.node, this.nodeOf(other, "union")], this.draft.analysis("union")));
  }

  /** For a batch, or after an aggregate in complete mode. Use `col(name).desc()` for the other way. */
  orderBy(...orders: Argument<Name<Columns>>[]): Stream<Columns> {
    return this.next(sortNode(this.node, orders.map(orderOf), this.draft.analysis("orderBy")));
  }

  limit(count: number): Stream<Columns> {
    return this.next(limitNode(this.node, count, this.draft.analysis("limit")));
  }

  /** Puts "alias." before each column's name, to tell the sides of a join apart. A sink gets it only where needed. */
  as<Alias extends string>(alias: Alias): Stream<Qualified<Columns, Alias>> {
    return this.next(qualifyNode(this.node, checkText(alias, "as")));
  }

  /** Gives the stream a name for `job.sql`. */
  asView(name: string): this {
    this.draft.addView(name, this.node);
    return this;
  }

  /** Reads a batch to its end, and gives all its rows in memory. */
  collect(): Promise<RowOf<Columns>[]> {
    return collect(this.draft, this.node) as Promise<RowOf<Columns>[]>;
  }

  /** Prints the first rows of a batch. `truncate` is how long a value may be, and `true` means 20. */
  show(numRows?: number, truncate?: boolean | number): Promise<void> {
    return show(this.draft, this.node, { numRows, truncate });
  }

  printSchema(): void {
    process.stdout.write(schemaTree(this.schema));
  }

  /** Adds a streaming query. Its name ties it to its progress and state in the checkpoint. */
  writeStream(name: string, sink: SinkOf<Columns>, options: WriteStreamOptions = {}): void {
    this.draft.addQuery(name, this.node, false, () => defineQuery(name, this.node, sink, options, false));
  }

  /** Adds a batch query, for rows that came from `job.read`. */
  write(name: string, sink: SinkOf<Columns>, options: WriteOptions = {}): void {
    this.draft.addQuery(name, this.node, true, () => defineQuery(name, this.node, sink, options, true));
  }

  private withFunction<Next>(
    role: FunctionNode["role"],
    given: unknown,
    declared: StructType | string | undefined,
  ): Stream<Next> {
    return this.next({
      kind: "function",
      input: this.node,
      schema: declared === undefined ? this.schema : schemaOf(declared, role),
      role,
      functionIndex: this.draft.addFunction(given, role),
      hasOwnSchema: declared !== undefined,
    });
  }

  private selecting<Next>(items: readonly Syntax[], user: string): Stream<Next> {
    return this.next(selectNode(this.node, items, this.draft.analysis(user)));
  }

  private nodeOf<Other>(other: Stream<Other>, user: string): PlanNode {
    if (other instanceof Stream && other.draft === this.draft) return other.node;
    throw invalidJob(`${user} needs another stream of the same job.`, "Pass one first.");
  }

  private next<Next>(node: PlanNode): Stream<Next> {
    return new Stream(this.draft, node);
  }
}
