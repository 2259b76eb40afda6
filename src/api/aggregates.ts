import { inspect } from "node:util";
import { OncewardError } from "../common/errors.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import type { Syntax } from "../plan/syntax.js";
import type { Aggregate, Argument, Checked, Need, ResultRule, Wanted } from "./aggregate-typing.js";
import { type AnyExpr, isExpr, lit, syntaxOfExpr } from "./expr.js";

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
) => Aggregate<[Rule, Given], Need<Given, Want>, Columns>;

type OfSeveral = <const Given extends readonly [Argument, ...Argument[]], Columns = never>(
  ...columns: { [Index in keyof Given]: Checked<Given[Index], "a value", Columns> }
) => Aggregate<["count", string], Need<Given[number], "a value">, Columns>;

type Count = <const Given extends Argument = "*", Columns = never>(
  column?: Given extends "*" ? Given : Checked<Given, "a value", Columns>,
) => Aggregate<["count", string], Need<Exclude<Given, "*">, "a value">, Columns>;

type ByOrder = <const Given extends Argument, const Order extends Argument, Columns = never>(
  column: Checked<Given, "a value", Columns>,
  order: Checked<Order, "a value", Columns>,
) => Aggregate<["same", Given], Need<Given | Order, "a value">, Columns>;

type Percentile = <const Given extends Argument, Percentage extends number | readonly number[], Columns = never>(
  column: Checked<Given, "a number or a time", Columns>,
  percentage: Percentage,
  accuracy?: number,
) => Aggregate<[Percentage extends number ? "same" : "array", Given], Need<Given, "a number or a time">, Columns>;

type OneOfTheRows = OfOne<"a value", "same", [ignoreNulls?: boolean]>;
type Spread = OfOne<"a number", "double">;

/** The number of rows, or of those where the argument is not null. */
export const count: Count = builder("count");
/** The number of rows where the condition is true. */
export const count_if: OfOne<"a boolean", "count"> = builder("count_if");
/** Exact, so its state holds every distinct value. A row with a null in any of the columns does not count. */
export const count_distinct: OfSeveral = builder("count_distinct", Infinity);
/** An estimate with small state. `relativeError` is its standard deviation: 0.05 by default. Small counts are exact. */
export const approx_count_distinct: OfOne<"a value", "count", [relativeError?: number]> =
  builder("approx_count_distinct");

/** Exact for integers and decimals. Like most aggregates, it skips nulls, and is null if there is nothing else. */
export const sum: OfOne<"a number", "sum"> = builder("sum");
export const avg: OfOne<"a number", "avg"> = builder("avg");
export const mean: typeof avg = builder("mean");

export const min: OfOne<"a value", "same"> = builder("min");
export const max: OfOne<"a value", "same"> = builder("max");
/** The column's value in the row where `order` is least. */
export const min_by: ByOrder = builder("min_by", 2);
/** The column's value in the row where `order` is greatest. */
export const max_by: ByOrder = builder("max_by", 2);

/** The value that arrived first, even a null, unless `ignoreNulls`. For the earliest by event time, use `min_by`. */
export const first: OneOfTheRows = builder("first");
export const first_value: OneOfTheRows = builder("first_value");
/** The value that arrived last, even a null, unless `ignoreNulls`. For the latest by event time, use `max_by`. */
export const last: OneOfTheRows = builder("last");
export const last_value: OneOfTheRows = builder("last_value");
export const any_value: OneOfTheRows = builder("any_value");

export const bool_and: OfOne<"a boolean", "same"> = builder("bool_and");
export const every: typeof bool_and = builder("every");
export const bool_or: typeof bool_and = builder("bool_or");
export const any: typeof bool_and = builder("any");
export const some: typeof bool_and = builder("some");

/** Of a sample, so null for a single value. */
export const stddev: Spread = builder("stddev");
export const std: Spread = builder("std");
export const stddev_samp: Spread = builder("stddev_samp");
export const stddev_pop: Spread = builder("stddev_pop");
/** Of a sample, so null for a single value. */
export const variance: Spread = builder("variance");
export const var_samp: Spread = builder("var_samp");
export const var_pop: Spread = builder("var_pop");

/** An input value whose rank is within rows / accuracy (10,000 by default) of a percentage from 0 to 1, or of several. */
export const percentile_approx: Percentile = builder("percentile_approx");
export const approx_percentile: Percentile = builder("approx_percentile");

/** The values that are not null, in the order of arrival. */
export const collect_list: OfOne<"a value", "array"> = builder("collect_list");
export const array_agg: typeof collect_list = builder("array_agg");
/** The distinct values that are not null. */
export const collect_set: typeof collect_list = builder("collect_set");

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
export function window<Column extends string = never>(
  column: Column | AnyExpr,
  size: Duration,
  slide?: Duration,
  offset?: Duration,
): Window<NoInfer<Column>> {
  const durations = [positive(size, "A window's size")];
  if (slide !== undefined || offset !== undefined) durations.push(positive(slide ?? size, "A window's slide"));
  if (offset !== undefined) durations.push(offset);
  return windowCall("window", column, durations);
}

/** Windows that last until a key has had no row for `gap`. */
export function session_window<Column extends string = never>(
  column: Column | AnyExpr,
  gap: Duration,
): Window<NoInfer<Column>> {
  return windowCall("session_window", column, [positive(gap, "A session's gap")]);
}
