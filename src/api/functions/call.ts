import type { DataType } from "../../columns/types.js";
import type { ColumnResult, CommonResult, UsesOfName } from "../expr-types.js";
import {
  type AnyExpr,
  asColumn,
  call,
  type Expr,
  type Operand,
  type OutOf,
  type Untyped,
  type UsesOf,
} from "../expr.js";

/** Where a function expects a column, a string is a column's name, as in PySpark. */
export type ColumnOrName = AnyExpr | string;

export type UsesOfColumn<Given> = Given extends string ? UsesOfName<Given> : UsesOf<Given>;
export type OutOfColumn<Given> = Given extends string ? ColumnResult<Given> : OutOf<Given>;

/** The type that a list of columns widens to. */
export type CommonOfColumns<Given> = Given extends readonly [infer First, ...infer Rest]
  ? Rest extends []
    ? OutOfColumn<First>
    : CommonResult<OutOfColumn<First>, CommonOfColumns<Rest>>
  : DataType;

/** What a function gives. `Columns` is the union of its arguments in which a string is a name; `Values`, of the rest. */
export type Applied<Out, Columns, Values = never> = Expr<UsesOfColumn<Columns> | UsesOf<Values>, Out, string>;

export { asColumn };

/** Calls a function by its SQL name. A string is a value, unless it went through `asColumn`. */
export function callFunction(name: string, ...args: unknown[]): Untyped {
  // Optional arguments that were left out.
  const count = args.findLastIndex((arg) => arg !== undefined) + 1;
  return call(name, name, args.slice(0, count));
}

/** Calls a function in whose arguments every string is a column's name. */
export function callWithColumns(name: string, ...args: unknown[]): Untyped {
  return callFunction(name, ...args.map(asColumn));
}

/** Declares a function whose arguments are all columns: `ofColumns<SimpleType<"int">, [text: ColumnOrName]>("length")`. */
export function ofColumns<Out, Parameters extends readonly (Operand | undefined)[] = [column: ColumnOrName]>(
  name: string,
) {
  return <const Given extends Readonly<Parameters>>(...columns: Given): Applied<Out, Given[number]> =>
    callWithColumns(name, ...columns);
}

/** Declares a function of one column and then values: `ofColumnAndValues<Text, [pattern: string]>("date_format")`. */
export function ofColumnAndValues<Out, Parameters extends readonly (Operand | undefined)[]>(name: string) {
  return <Column extends ColumnOrName, const Given extends Readonly<Parameters>>(
    column: Column,
    ...values: Given
  ): Applied<Out, Column, Given[number]> => callFunction(name, asColumn(column), ...values);
}
