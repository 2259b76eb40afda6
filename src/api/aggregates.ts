import type { DataType, DecimalType, SimpleType } from "../columns/types.js";
import { OncewardError } from "../common/errors.js";
import { type Duration, toMilliseconds } from "../common/units.js";
import type { AggregateFunction } from "../plan/plan-node.js";
import type { AnyExpr, TypeOfExpr } from "./expr.js";

/** A column's name, or an expression. */
export type Argument<Names extends string = string> = Names | AnyExpr<Names>;

export class Aggregate<Name extends AggregateFunction = AggregateFunction, Given = Argument | undefined> {
  constructor(
    readonly name: Name,
    readonly argument: Given,
  ) {}
}

/** The number of rows, or of those where the argument is not null. */
export function count(): Aggregate<"count", undefined>;
export function count<const Given extends Argument>(argument: Given): Aggregate<"count", Given>;
export function count(argument?: Argument): Aggregate<"count"> {
  return new Aggregate("count", argument);
}

/** Exact for integers and decimals. Like the rest, it skips nulls, and is null if there is nothing else. */
export const sum = <const Given extends Argument>(argument: Given) => new Aggregate("sum", argument);
export const avg = <const Given extends Argument>(argument: Given) => new Aggregate("avg", argument);
export const min = <const Given extends Argument>(argument: Given) => new Aggregate("min", argument);
export const max = <const Given extends Argument>(argument: Given) => new Aggregate("max", argument);

export class Window<Column extends string = string> {
  constructor(
    readonly column: Column,
    readonly sizeMs: number,
  ) {}
}

/** Tumbling windows over a timestamp column, counted from 1970 in UTC. They add `window_start` and `window_end`. */
export function window<Column extends string>(column: Column, size: Duration): Window<Column>;
export function window(column: string, size: Duration, ...rest: unknown[]): Window {
  const sizeMs = toMilliseconds(size, "A window's size");
  if (sizeMs === 0) throw new OncewardError("INVALID_JOB", "A window's size is zero.", 'Use one such as "1 hour".');
  if (rest.length > 0) throw new OncewardError("INVALID_JOB", "Windows are tumbling.", "Give window() no slide.");
  return new Window(column, sizeMs);
}

/** The names of the columns that are, or may be, of one of these kinds. */
export type NamesOfKind<Columns, Kind> = {
  [Name in keyof Columns]: Extract<Columns[Name], { kind: Kind }> extends never ? never : Name;
}[keyof Columns] &
  string;

type AnyName<Columns> = keyof Columns & string;
type NumericName<Columns> = NamesOfKind<Columns, "int" | "bigint" | "double" | "decimal">;

export type AggregateOver<Columns> =
  | Aggregate<"count" | "min" | "max", Argument<AnyName<Columns>> | undefined>
  | Aggregate<"sum" | "avg", NumericName<Columns> | AnyExpr<AnyName<Columns>>>;

export type TypeOfArgument<Given, Columns> = Given extends keyof Columns ? Columns[Given] : TypeOfExpr<Given, Columns>;

type Totalled<Name, Type> = DataType extends Type
  ? DataType
  : Type extends DecimalType
    ? DecimalType
    : [Name, Type] extends ["sum", SimpleType<"int" | "bigint">]
      ? SimpleType<"bigint">
      : SimpleType<"double">;

export type TypeOfAggregate<Call, Columns> =
  Call extends Aggregate<infer Name, infer Given>
    ? Name extends "count"
      ? SimpleType<"bigint">
      : Name extends "min" | "max"
        ? TypeOfArgument<Given, Columns>
        : Totalled<Name, TypeOfArgument<Given, Columns>>
    : never;
