// The compiler's model of src/operators/aggregate/functions.
import type { ArrayType, DataType, DecimalType, SimpleType } from "../columns/types.js";
import type { AnyExpr, TypeOfExpr } from "./expr.js";

/** A column's name, or an expression. */
export type Argument<Names extends string = string> = Names | AnyExpr<Names>;

export type TypeOfArgument<Given, Columns> = Given extends keyof Columns
  ? Columns[Given]
  : Given extends string
    ? DataType
    : TypeOfExpr<Given, Columns>;

/** The names of the columns that are, or may be, of one of these kinds. */
export type NamesOfKind<Columns, Kind> = {
  [Name in keyof Columns]: Extract<Columns[Name], { kind: Kind }> extends never ? never : Name;
}[keyof Columns] &
  string;

/** What a function may ask of an argument, by the words that errors use. */
interface Kinds {
  "a value": DataType["kind"];
  "a boolean": "boolean";
  "a number": "int" | "bigint" | "double" | "decimal";
  "a number or a time": Kinds["a number"] | "date" | "timestamp";
}

export type Wanted = keyof Kinds;

/** A name that the compiler does not know is checked when the job is defined. */
type NamesIn<Given> = Given extends string
  ? string extends Given
    ? never
    : Given
  : Given extends AnyExpr<infer Uses>
    ? Uses
    : never;

/** What a call asks of a stream, such as "a number in fare". A call written within `agg` has been checked already. */
export type Need<Given, Want extends Wanted, Columns> = [Columns] extends [never]
  ? `${Given extends string ? Want : "a value"} in ${NamesIn<Given>}`
  : never;

declare const TYPES: unique symbol;

/** A call of an aggregate function, for `agg`. `Columns` are those of the `agg` in which it is written, if any. */
export interface Aggregate<out Result = unknown, out Needs = unknown, out Columns = never> {
  readonly [TYPES]: { result: Result; needs: Needs; columns: Columns };
}

export type AggregateOver<Columns> = Aggregate<
  unknown,
  { [Want in Wanted]: `${Want} in ${NamesOfKind<Columns, Kinds[Want]>}` }[Wanted],
  Columns
>;

type KindOf<Type> = Type extends { kind: infer Kind extends string } ? Kind : never;
type Subject<Given> = Given extends string ? `the column '${Given}'` : "this expression";

type Mistake<Given, Want extends Wanted, Columns> = [Exclude<NamesIn<Given>, keyof Columns>] extends [never]
  ? [KindOf<TypeOfArgument<Given, Columns>> & Kinds[Want]] extends [never]
    ? `${Want} is needed, but ${Subject<Given>} has the type ${KindOf<TypeOfArgument<Given, Columns>>}`
    : never
  : `there is no column '${Exclude<NamesIn<Given>, keyof Columns>}'`;

/** The argument's own type if it is right. Otherwise a sentence, which the compiler then shows as its error. */
export type Checked<Given, Want extends Wanted, Columns> = [Columns] extends [never]
  ? Given
  : [Mistake<Given, Want, Columns>] extends [never]
    ? Given
    : NoInfer<Mistake<Given, Want, Columns>>;

/** Each result type, from the type of the argument. */
interface Results<Type> {
  count: SimpleType<"bigint">;
  double: SimpleType<"double">;
  same: Type;
  array: ArrayType<Type>;
  sum: DataType extends Type ? DataType : Type extends SimpleType<"int"> ? SimpleType<"bigint"> : Type;
  avg: DataType extends Type ? DataType : Type extends DecimalType ? DecimalType : SimpleType<"double">;
}

export type ResultRule = keyof Results<unknown>;

export type TypeOfAggregate<Call, Columns> =
  Call extends Aggregate<[infer Rule extends ResultRule, infer Given], unknown, unknown>
    ? Results<TypeOfArgument<Given, Columns>>[Rule]
    : DataType;
