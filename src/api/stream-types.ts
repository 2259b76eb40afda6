import type { Shape, SimpleType, StructType } from "../columns/types.js";
import type { RowOf } from "../columns/values.js";
import type { Window } from "./aggregates.js";
import type { Checked } from "./aggregate-typing.js";
import type { AnyExpr, NameOfExpr, TypeOfExpr } from "./expr.js";

/* How each method changes a stream's columns, for the compiler. */

export type Name<Columns> = keyof Columns & string;

/** Any name or expression. It lists the columns only so that an editor offers them. */
export type Offered<Columns> = Name<Columns> | (string & {}) | AnyExpr;

/** The items themselves if their columns exist, and otherwise sentences for the compiler to show. */
export type CheckedItems<Items, Columns> = {
  [Index in keyof Items]: Items[Index] extends "*" ? Items[Index] : Checked<Items[Index], "a value", Columns>;
};

/** Makes the compiler show the columns themselves, not how they came about. */
export type Flat<Columns> = { [Each in keyof Columns]: Columns[Each] } & {};

export type ShapeOf<Declared> =
  Declared extends StructType<infer Fields> ? (unknown extends Fields ? Shape : Fields) : Shape;

type Computed<Columns, Item> = { [Each in Item as NameOfExpr<Each, Columns>]: TypeOfExpr<Each, Columns> };

export type Selected<Columns, Item> = ("*" extends Item ? Columns : Pick<Columns, Item & keyof Columns>) &
  Computed<Columns, Exclude<Item, string>>;

export type GroupColumns<Columns, Key> = Pick<Columns, Key & keyof Columns> &
  Computed<Columns, Exclude<Key, string | Window>> &
  ([Extract<Key, Window>] extends [never] ? unknown : Record<"window_start" | "window_end", SimpleType<"timestamp">>);

export type Qualified<Columns, Alias extends string> =
  string extends Name<Columns> ? Shape : { [Each in Name<Columns> as `${Alias}.${Each}`]: Columns[Each] };

export type Joined<Left, Right, How> = How extends `${string}${"semi" | "anti"}`
  ? Left
  : string extends Name<Left> | Name<Right>
    ? Shape
    : Flat<Left & Omit<Right, keyof Left>>;

/** What a function may return for these columns. A missing one is null. */
export type ResultRow<Columns> = Partial<RowOf<Columns>>;
