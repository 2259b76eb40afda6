import { inspect } from "node:util";
import { OncewardError } from "../common/errors.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import type { Syntax } from "../plan/syntax.js";
import type { Aggregate, Argument, Checked, Need, ResultRule, Wanted } from "./aggregate-typing.js";
import { isExpr, lit, syntaxOfExpr } from "./expr.js";

export type {
  Aggregate,
  AggregateOver,
  Argument,
  NamesOfKind,
  TypeOfAggregate,
  TypeOfArgument,
} from "./aggregate-typing.js";

// A registered symbol, because a job file may load another copy of this module than the worker that runs it.
const SYNTAX = Symbol.for("onceward.aggregate");

/** Undefined for anything but the result of an aggregate function. */
export function syntaxOfAggregate(value: unknown): Syntax | undefined {
  return (value as { [SYNTAX]?: Syntax } | null | undefined)?.[SYNTAX];
}

function columnSyntax(argument: unknown, name: string): Syntax {
  if (typeof argument === "string") return { kind: "column", name: argument };
  if (isExpr(argument)) {
    const syntax = syntaxOfExpr(argument);
    return syntax.kind === "alias" ? syntax.input : syntax;
  }
  const shown = syntaxOfAggregate(argument) ? "another aggregate" : inspect(argument, { depth: 0 });
  throw new OncewardError("INVALID_JOB", `${name} cannot take ${shown}.`, "Give it a column's name or an expression.");
}

function constantSyntax(value: unknown): Syntax {
  if (Array.isArray(value)) return { kind: "call", name: "array", args: value.map(constantSyntax) };
  return syntaxOfExpr(isExpr(value) ? value : lit(value as string));
}

/** The first `columnCount` arguments are columns, and the rest are constants. The analyzer checks them all. */
function builder<Signature>(name: string, columnCount = 1): Signature {
  return ((...given: unknown[]) => {
    const args = given
      .slice(0, given.findLastIndex((argument, index) => index < columnCount || argument !== undefined) + 1)
      .map((argument, index) => (index < columnCount ? columnSyntax(argument, name) : constantSyntax(argument)));
    const isCountOfRows = name === "count" && given.length === 1 && given[0] === "*";
    return { [SYNTAX]: { kind: "call", name, args: isCountOfRows ? [] : args } satisfies Syntax };
  }) as Signature;
}

type OfOne<Want extends Wanted, Rule extends ResultRule, Constants extends unknown[] = []> = <
  const Given extends Argument,
  Columns = never,
>(
  column: Checked<Given, Want, Columns>,
  ...constants: Constants
) => Aggregate<[Rule, Given], Need<Given, Want, Columns>, Columns>;

type OfSeveral = <const Given extends readonly [Argument, ...Argument[]], Columns = never>(
  ...columns: { [Index in keyof Given]: Checked<Given[Index], "a value", Columns> }
) => Aggregate<["count", string], Need<Given[number], "a value", Columns>, Columns>;

type Count = <const Given extends Argument = "*", Columns = never>(
  column?: Given extends "*" ? Given : Checked<Given, "a value", Columns>,
) => Aggregate<["count", string], Need<Exclude<Given, "*">, "a value", Columns>, Columns>;

type ByOrder = <const Given extends Argument, const Order extends Argument, Columns = never>(
  column: Checked<Given, "a value", Columns>,
  order: Checked<Order, "a value", Columns>,
) => Aggregate<["same", Given], Need<Given | Order, "a value", Columns>, Columns>;

type Percentile = <const Given extends Argument, Percentage extends number | readonly number[], Columns = never>(
  column: Checked<Given, "a number or a time", Columns>,
  percentage: Percentage,
  accuracy?: number,
) => Aggregate<
  [Percentage extends number ? "same" : "array", Given],
  Need<Given, "a number or a time", Columns>,
  Columns
>;

type OneOfTheRows = OfOne<"a value", "same", [ignoreNulls?: boolean]>;
type Spread = OfOne<"a number", "double">;

/** The number of rows, or of those where the argument is not null. */
export const count = builder<Count>("count");
/** The number of rows where the condition is true. */
export const count_if = builder<OfOne<"a boolean", "count">>("count_if");
/** Exact, so its state holds every distinct value. A row with a null in any of the columns does not count. */
export const count_distinct = builder<OfSeveral>("count_distinct", Infinity);
/** An estimate with small state. `relativeError` is its standard deviation: 0.05 by default. Small counts are exact. */
export const approx_count_distinct =
  builder<OfOne<"a value", "count", [relativeError?: number]>>("approx_count_distinct");

/** Exact for integers and decimals. Like most aggregates, it skips nulls, and is null if there is nothing else. */
export const sum = builder<OfOne<"a number", "sum">>("sum");
export const avg = builder<OfOne<"a number", "avg">>("avg");
export const mean = builder<typeof avg>("mean");

export const min = builder<OfOne<"a value", "same">>("min");
export const max = builder<OfOne<"a value", "same">>("max");
/** The column's value in the row where `order` is least. */
export const min_by = builder<ByOrder>("min_by", 2);
/** The column's value in the row where `order` is greatest. */
export const max_by = builder<ByOrder>("max_by", 2);

/** The value that arrived first, even a null, unless `ignoreNulls`. For the earliest by event time, use `min_by`. */
export const first = builder<OneOfTheRows>("first");
export const first_value = builder<OneOfTheRows>("first_value");
/** The value that arrived last, even a null, unless `ignoreNulls`. For the latest by event time, use `max_by`. */
export const last = builder<OneOfTheRows>("last");
export const last_value = builder<OneOfTheRows>("last_value");
export const any_value = builder<OneOfTheRows>("any_value");

export const bool_and = builder<OfOne<"a boolean", "same">>("bool_and");
export const every = builder<typeof bool_and>("every");
export const bool_or = builder<typeof bool_and>("bool_or");
export const any = builder<typeof bool_and>("any");
export const some = builder<typeof bool_and>("some");

/** Of a sample, so null for a single value. */
export const stddev = builder<Spread>("stddev");
export const std = builder<Spread>("std");
export const stddev_samp = builder<Spread>("stddev_samp");
export const stddev_pop = builder<Spread>("stddev_pop");
/** Of a sample, so null for a single value. */
export const variance = builder<Spread>("variance");
export const var_samp = builder<Spread>("var_samp");
export const var_pop = builder<Spread>("var_pop");

/** An input value whose rank is within rows / accuracy (10,000 by default) of a percentage from 0 to 1, or of several. */
export const percentile_approx = builder<Percentile>("percentile_approx");
export const approx_percentile = builder<Percentile>("approx_percentile");

/** The values that are not null, in the order of arrival. */
export const collect_list = builder<OfOne<"a value", "array">>("collect_list");
export const array_agg = builder<typeof collect_list>("array_agg");
/** The distinct values that are not null. */
export const collect_set = builder<typeof collect_list>("collect_set");

/** A key for `groupBy`, which adds the columns `window_start` and `window_end`. */
export class Window<Column extends string = string> {
  /** Never set. It carries the time column's name through the compiler. */
  declare readonly column: Column;

  constructor(readonly syntax: Syntax) {}
}

function windowCall<Column extends string>(name: string, column: unknown, durations: Duration[]): Window<Column> {
  const texts = durations.map((duration) => (typeof duration === "number" ? `${duration} milliseconds` : duration));
  return new Window({ kind: "call", name, args: [columnSyntax(column, name), ...texts.map(constantSyntax)] });
}

function positive(duration: Duration, what: string): Duration {
  if (toMilliseconds(duration, what) > 0) return duration;
  throw new OncewardError("INVALID_JOB", `${what} is zero.`, 'Use one such as "1 hour".');
}

/** Windows over a timestamp. One starts every `slide` (by default, `size`), counted from 1970 in UTC plus `offset`. */
export function window<const Given extends Argument>(
  column: Given,
  size: Duration,
  slide?: Duration,
  offset?: Duration,
): Window<Extract<NoInfer<Given>, string>> {
  const durations = [positive(size, "A window's size")];
  if (slide !== undefined || offset !== undefined) durations.push(positive(slide ?? size, "A window's slide"));
  if (offset !== undefined) durations.push(offset);
  return windowCall("window", column, durations);
}

/** Windows that last until a key has had no row for `gap`. */
export function session_window<const Given extends Argument>(
  column: Given,
  gap: Duration,
): Window<Extract<NoInfer<Given>, string>> {
  return windowCall("session_window", column, [positive(gap, "A session's gap")]);
}
