// The compiler's model of src/operators/expressions/signature.ts. An Expr is built before it meets a stream, so it
// carries a description of its result, which TypeOfResult works out once the columns are known.
import type { DataType, DecimalType, SimpleType, StructType } from "../columns/types.js";

/** A JavaScript value that can stand in an expression. */
export type PlainValue = number | bigint | string | boolean | Date | Uint8Array | null;

export interface ColumnResult<Name> {
  readonly column: Name;
}

export interface FieldResult<Input, Name> {
  readonly struct: Input;
  readonly field: Name;
}

/** The type that both sides widen to. */
export interface CommonResult<Left, Right> {
  readonly common: [Left, Right];
}

export interface ArithmeticResult<Left, Right> {
  readonly arithmetic: [Left, Right];
}

export interface QuotientResult<Left, Right> {
  readonly quotient: [Left, Right];
}

// Constants that adapt to what stands beside them.
type NullConstant = { readonly kind: "null" };
type TextConstant = { readonly kind: "text" };
type FractionConstant = { readonly kind: "fraction" };

type Int = SimpleType<"int">;
type Bigint = SimpleType<"bigint">;
type Double = SimpleType<"double">;

type Length<Text, Counted extends unknown[] = []> = Text extends `${string}${infer Rest}`
  ? Length<Rest, [...Counted, unknown]>
  : Counted["length"];

type WholeConstant<Digits> = Digits extends 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9
  ? Int
  : Digits extends 10
    ? Int | Bigint
    : Digits extends 11 | 12 | 13 | 14 | 15
      ? Bigint
      : Bigint | FractionConstant;

type NumberConstant<Value extends number> = number extends Value
  ? Int | Bigint | Double | FractionConstant
  : `${Value}` extends `${string}e${string}`
    ? Double | FractionConstant
    : `${Value}` extends `${string}.${string}`
      ? FractionConstant
      : WholeConstant<Length<`${Value}` extends `-${infer Digits}` ? Digits : `${Value}`>>;

export type ConstantResult<Value> = Value extends number
  ? NumberConstant<Value>
  : Value extends string
    ? TextConstant
    : Value extends bigint
      ? Bigint
      : Value extends boolean
        ? SimpleType<"boolean">
        : Value extends Date
          ? SimpleType<"timestamp">
          : Value extends Uint8Array
            ? SimpleType<"binary">
            : NullConstant;

interface DdlTypes {
  string: SimpleType<"string">;
  binary: SimpleType<"binary">;
  boolean: SimpleType<"boolean">;
  int: Int;
  integer: Int;
  smallint: Int;
  tinyint: Int;
  bigint: Bigint;
  long: Bigint;
  double: Double;
  float: Double;
  date: SimpleType<"date">;
  timestamp: SimpleType<"timestamp">;
}

export type CastResult<Target> = Target extends string
  ? Lowercase<Target> extends keyof DdlTypes
    ? DdlTypes[Lowercase<Target>]
    : Lowercase<Target> extends `decimal${string}`
      ? DecimalType
      : DataType
  : Target;

/** For each kind, those that widen to it. */
interface Narrower {
  double: "int" | "bigint" | "decimal" | "fraction" | "text";
  decimal: "int" | "bigint" | "fraction" | "text";
  fraction: "int" | "bigint" | "text";
  bigint: "int" | "text";
  timestamp: "date" | "text";
  date: "text";
  boolean: "text";
  binary: "string" | "text";
  string: "text";
}

type KindOf<Type> = Type extends { kind: infer Kind } ? Kind : never;
type WidensTo<Type> = "null" | KindOf<Type> | Narrower[KindOf<Type> & keyof Narrower];

type Wider<Left, Right> = Left extends unknown
  ? Right extends unknown
    ? KindOf<Right> extends WidensTo<Left>
      ? Left
      : KindOf<Left> extends WidensTo<Right>
        ? Right
        : KindOf<Left | Right> extends "int" | "text"
          ? Bigint
          : DataType
    : never
  : never;

type Arithmetic<Left, Right> = "date" extends KindOf<Left | Right> ? SimpleType<"date"> : Settled<Wider<Left, Right>>;

type Quotient<Type> = Type extends DecimalType ? DecimalType : Double;

type Settled<Type> = Type extends FractionConstant
  ? Double
  : Type extends TextConstant | NullConstant
    ? SimpleType<"string">
    : Type;

type Member<Fields, Name> = Name extends keyof Fields ? Fields[Name] : DataType;

/** Where either side could be any type, so could the result. */
type IfKnown<Left, Right, Type> = DataType extends Left ? DataType : DataType extends Right ? DataType : Type;

type Combined<Result, Left, Right> = IfKnown<
  Left,
  Right,
  Result extends { common: unknown }
    ? Wider<Left, Right>
    : Result extends { quotient: unknown }
      ? Quotient<Wider<Left, Right>>
      : Arithmetic<Left, Right>
>;

type Evaluated<Result, Columns> = Result extends { kind: string }
  ? Result
  : Result extends ColumnResult<infer Name>
    ? Member<Columns, Name>
    : Result extends FieldResult<infer Input, infer Name>
      ? Evaluated<Input, Columns> extends StructType<infer Fields>
        ? Member<Fields, Name>
        : DataType
      : Result extends SettledResult<infer Input>
        ? Settled<Evaluated<Input, Columns>>
        : Result[keyof Result] extends [infer Left, infer Right]
          ? Combined<Result, Evaluated<Left, Columns>, Evaluated<Right, Columns>>
          : DataType;

/** The input's type, which no longer adapts as a constant's does. */
export interface SettledResult<Input> {
  readonly settled: Input;
}

export type TypeOfResult<Result, Columns> = unknown extends Result
  ? DataType
  : Settled<Evaluated<Result, Columns>> extends infer Type extends DataType
    ? Type
    : DataType;
