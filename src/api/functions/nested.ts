import type { SimpleType } from "../../columns/types.js";
import type { ArrayResult, ConcatResult, ItemResult, KeyResult, MapResult, NameOfPath } from "../expr-types.js";
import type { CommonResult, SettledResult, StructResult } from "../expr-types.js";
import type { AnyExpr, Expr, NameOfExpr, Operand } from "../expr.js";
import { type Applied, asColumn, callFunction, callWithColumns, type ColumnOrName } from "./call.js";
import { type CommonOfColumns, ofColumnAndValues, ofColumns, type OutOfColumn, type UsesOfColumn } from "./call.js";

type Whole = AnyExpr | number;
type Text = AnyExpr | string;

type FieldName<Given> = Given extends string ? NameOfPath<Given, unknown> : NameOfExpr<Given>;
type Evens<Items> = Items extends readonly [infer First, unknown, ...infer Rest] ? [First, ...Evens<Rest>] : [];
type Odds<Items> = Items extends readonly [unknown, infer Second, ...infer Rest] ? [Second, ...Odds<Rest>] : [];
type NamedFields<Items> = Items extends readonly [infer Name, infer Value, ...infer Rest]
  ? Record<Name extends string ? Name : string, OutOfColumn<Value>> & NamedFields<Rest>
  : unknown;

/** Each field is named as its column is. `struct("*")` takes every column. */
export function struct<const Given extends readonly ColumnOrName[]>(
  ...columns: Given
): Applied<StructResult<{ [Each in Given[number] as FieldName<Each>]: OutOfColumn<Each> }>, Given[number]> {
  return callWithColumns("struct", ...columns);
}

/** Takes a field's name, then its column, and so on. */
export function named_struct<const Given extends readonly Operand[]>(
  ...namesAndColumns: Given
): Applied<StructResult<NamedFields<Given>>, Odds<Given>[number]> {
  return callFunction(
    "named_struct",
    ...namesAndColumns.map((given, index) => (index % 2 === 0 ? given : asColumn(given))),
  );
}

export function array<const Given extends readonly Operand[]>(
  ...columns: Given
): Applied<ArrayResult<CommonOfColumns<Given>>, Given[number]> {
  return callWithColumns("array", ...columns);
}

/** Takes a key, then its value, and so on. A null key, or a repeated one, fails the row. */
export function map<const Given extends readonly Operand[]>(
  ...keysAndValues: Given
): Applied<MapResult<CommonOfColumns<Evens<Given>>, CommonOfColumns<Odds<Given>>>, Given[number]> {
  return callWithColumns("map", ...keysAndValues);
}

/** PySpark's name for `map`. */
export const create_map = map;

export function map_from_arrays<Keys extends ColumnOrName, Values extends ColumnOrName>(
  keys: Keys,
  values: Values,
): Applied<MapResult<ItemResult<OutOfColumn<Keys>>, ItemResult<OutOfColumn<Values>>>, Keys | Values> {
  return callWithColumns("map_from_arrays", keys, values);
}

/** How a result's type follows from that of the first argument. */
interface Derived<Input> {
  same: SettledResult<Input>;
  item: ItemResult<Input>;
  keys: ArrayResult<KeyResult<Input>>;
  values: ArrayResult<ItemResult<Input>>;
  entries: ArrayResult<StructResult<{ key: KeyResult<Input>; value: ItemResult<Input> }>>;
  reversed: ConcatResult<Input, SimpleType<"string">>;
}

/** Declares a function of an array or a map, and then values. */
function ofList<Part extends keyof Derived<never>, Parameters extends readonly (Operand | undefined)[] = []>(
  name: string,
) {
  return <Column extends ColumnOrName, const Given extends Readonly<Parameters>>(
    column: Column,
    ...values: Given
  ): Applied<Derived<OutOfColumn<Column>>[Part], Column, Given[number]> =>
    callFunction(name, asColumn(column), ...values);
}

function ofTwoArrays(name: string) {
  return <Left extends ColumnOrName, Right extends ColumnOrName>(
    left: Left,
    right: Right,
  ): Applied<CommonResult<OutOfColumn<Left>, OutOfColumn<Right>>, Left | Right> => callWithColumns(name, left, right);
}

export const size = ofColumns<SimpleType<"int">>("size");
export const cardinality = ofColumns<SimpleType<"int">>("cardinality");
/** An array's element, counted from 1 or from the end, or a map's value. A position out of bounds fails the row. */
export const element_at = ofList<"item", [positionOrKey: Operand]>("element_at");
/** Like `element_at`, but null out of bounds. */
export const try_element_at = ofList<"item", [positionOrKey: Operand]>("try_element_at");
/** An array's element, counted from 0. Null out of bounds. */
export const get = ofList<"item", [index: Whole]>("get");
export const array_contains = ofColumnAndValues<SimpleType<"boolean">, [value: Operand]>("array_contains");
/** Counts from 1, and gives 0 if the value is not there. */
export const array_position = ofColumnAndValues<SimpleType<"bigint">, [value: Operand]>("array_position");
export const array_join = ofColumnAndValues<SimpleType<"string">, [separator: Text, forNull?: Text]>("array_join");
export const array_min = ofList<"item">("array_min");
export const array_max = ofList<"item">("array_max");
export const array_distinct = ofList<"same">("array_distinct");
export const array_remove = ofList<"same", [value: Operand]>("array_remove");
export const array_union = ofTwoArrays("array_union");
export const array_intersect = ofTwoArrays("array_intersect");
export const array_except = ofTwoArrays("array_except");
export const sort_array = ofList<"same", [ascending?: boolean]>("sort_array");
/** `start` counts from 1, or from the end if it is negative. */
export const slice = ofList<"same", [start: Whole, length: Whole]>("slice");
export const flatten = ofList<"item">("flatten");
/** Reverses an array or a string. */
export const reverse = ofList<"reversed">("reverse");
export const map_keys = ofList<"keys">("map_keys");
export const map_values = ofList<"values">("map_values");
export const map_entries = ofList<"entries">("map_entries");
export const map_contains_key = ofColumnAndValues<SimpleType<"boolean">, [key: Operand]>("map_contains_key");

/** Joins strings, binary values or arrays. */
export function concat<const Given extends readonly Operand[]>(
  ...columns: Given
): Applied<ConcatResult<CommonOfColumns<Given>, OutOfColumn<Given[number]>>, Given[number]> {
  return callWithColumns("concat", ...columns);
}

/** Both ends are included. For dates and timestamps, the step is an interval: `expr("INTERVAL 1 HOUR")`. */
export function sequence<Start extends Operand, Stop extends Operand, Step extends Operand = never>(
  start: Start,
  stop: Stop,
  step?: Step,
): Applied<ArrayResult<CommonOfColumns<[Start, Stop]>>, Start | Stop | Step> {
  return callWithColumns("sequence", start, stop, step);
}

/** Declares a call that gives a row for each item. It stands only as a whole column of `select` or `withColumn`. */
function exploding(name: string) {
  return <Column extends ColumnOrName>(
    column: Column,
  ): Expr<UsesOfColumn<Column>, ItemResult<OutOfColumn<Column>>, string> => callWithColumns(name, column);
}

/** A row for each element of an array, named `col`, or for each entry of a map, as `key` and `value`. */
export const explode = exploding("explode");
/** Like `explode`, but an empty or null array gives one row, with null. */
export const explode_outer = exploding("explode_outer");
/** Like `explode`, with each position, from 0, in `pos`. */
export const posexplode = exploding("posexplode");
export const posexplode_outer = exploding("posexplode_outer");
