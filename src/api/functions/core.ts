import type { SimpleType } from "../../columns/types.js";
import type { ArithmeticResult, QuotientResult, SettledResult } from "../expr-types.js";
import type { Operand } from "../expr.js";
import {
  type Applied,
  callWithColumns,
  type ColumnOrName,
  type CommonOfColumns,
  ofColumns,
  type OutOfColumn,
} from "./call.js";

type Pair = readonly [Operand, Operand];

/** Declares a function whose result has the type that all its arguments widen to. */
function choosing<Parameters extends readonly Operand[]>(name: string) {
  return <const Given extends Parameters>(
    ...columns: Given
  ): Applied<SettledResult<CommonOfColumns<Given>>, Given[number]> => callWithColumns(name, ...columns);
}

export const nvl = choosing<Pair>("nvl");
export const ifnull = choosing<Pair>("ifnull");
/** Skips nulls. */
export const greatest = choosing<readonly [...Pair, ...Operand[]]>("greatest");
/** Skips nulls. */
export const least = choosing<readonly [...Pair, ...Operand[]]>("least");

export function nvl2<Tested extends ColumnOrName, const Values extends Pair>(
  tested: Tested,
  ...ifPresentAndIfNull: Values
): Applied<SettledResult<CommonOfColumns<Values>>, Tested | Values[number]> {
  return callWithColumns("nvl2", tested, ...ifPresentAndIfNull);
}

/** Null where the two are equal, and otherwise the first. */
export function nullif<Column extends ColumnOrName, Other extends Operand>(
  column: Column,
  other: Other,
): Applied<SettledResult<OutOfColumn<Column>>, Column | Other> {
  return callWithColumns("nullif", column, other);
}

export const isnull = ofColumns<SimpleType<"boolean">>("isnull");
export const isnotnull = ofColumns<SimpleType<"boolean">>("isnotnull");
/** False for null. */
export const isnan = ofColumns<SimpleType<"boolean">>("isnan");
/** The first value, or the second where that is NaN. */
export const nanvl = ofColumns<SimpleType<"double">, Pair>("nanvl");

/** Declares arithmetic that gives null where the operator would fail the row. */
function trying(name: string) {
  return <Left extends Operand, Right extends Operand>(
    left: Left,
    right: Right,
  ): Applied<ArithmeticResult<OutOfColumn<Left>, OutOfColumn<Right>>, Left | Right> =>
    callWithColumns(name, left, right);
}

export const try_add = trying("try_add");
export const try_subtract = trying("try_subtract");
export const try_multiply = trying("try_multiply");
export const try_mod = trying("try_mod");

export function try_divide<Left extends Operand, Right extends Operand>(
  left: Left,
  right: Right,
): Applied<QuotientResult<OutOfColumn<Left>, OutOfColumn<Right>>, Left | Right> {
  return callWithColumns("try_divide", left, right);
}

export function bitwise_not<Column extends ColumnOrName>(
  column: Column,
): Applied<SettledResult<OutOfColumn<Column>>, Column> {
  return callWithColumns("~", column);
}

/** For `orderBy`: least first, after the nulls. */
export function asc<Column extends ColumnOrName>(column: Column): Applied<OutOfColumn<Column>, Column> {
  return callWithColumns("asc", column);
}

/** For `orderBy`: greatest first, and the nulls last. */
export function desc<Column extends ColumnOrName>(column: Column): Applied<OutOfColumn<Column>, Column> {
  return callWithColumns("desc", column);
}
