// The compiler's model of src/operators/expressions/signature.ts. An Expr is built before it meets a stream, so it
// carries a description of its result, which TypeOfResult works out once the columns are known.
import type { ArrayType, DataType, DecimalType, MapType, SimpleType, StructType } from "../columns/types.js";

/** A JavaScript value that can stand in an expression. */
export type PlainValue = number | bigint | string | boolean | Date | Uint8Array | null;

export interface ColumnResult<Name> {
  readonly column: Name;
}

export interface FieldResult<Input, Name> {
  readonly struct: Input;
  readonly field: Name;
}

/** An array's element, or a map's value. */
export interface ItemResult<Input> {
  readonly itemOf: Input;
}

export interface KeyResult<Input> {
  readonly keyOf: Input;
}

export interface ArrayResult<Element> {
  readonly arrayOf: Element;
}

export interface MapResult<Key, Value> {
  readonly mapFrom: Key;
  readonly mapTo: Value;
}

/** `Fields` holds a result for each name. */
export interface StructResult<Fields> {
  readonly structOf: Fields;
}

/** Binary for binary, and otherwise a string. */
export interface SubstringResult<Input> {
  readonly substringOf: Input;
}

/** An array if `Common` is one, binary if `Parts` all are, and otherwise a string. */
export interface ConcatResult<Common, Parts> {
  readonly concatOf: Common;
  readonly parts: Parts;
}

/** A name with a dot, a star or a quote can be read in several ways, so it is checked when the job is defined. */
export type UsesOfName<Name extends string> = string extends Name
  ? never
  : Name extends `${string}${"." | "*" | "`"}${string}`
    ? never
    : Name;

/** A path gives its last part's name, unless a column has the whole of it. */
export type NameOfPath<Name extends string, Columns> = Name extends keyof Columns
  ? Name
  : Name extends `${string}${"*" | "`"}`
    ? string
    : Name extends `${string}.${infer Rest}`
      ? NameOfPath<Rest, unknown>
      : Name;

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

type Text = "string" | "text";

/** For each kind, those that widen to it. */
interface Narrower {
  double: "int" | "bigint" | "decimal" | "fraction" | Text;
  decimal: "int" | "bigint" | "fraction";
  fraction: "int" | "bigint" | Text;
  bigint: "int" | Text;
  timestamp: "date" | Text;
  date: Text;
  boolean: Text;
  binary: Text;
  string: "text";
}

type KindOf<Type> = Type extends { kind: infer Kind } ? Kind : never;
type WidensTo<Type> = "null" | KindOf<Type> | Narrower[KindOf<Type> & keyof Narrower];

type Wider<Left, Right> = Left extends unknown
  ? Right extends unknown
    ? [Left, Right] extends [ArrayType<infer LeftElement>, ArrayType<infer RightElement>]
      ? ArrayType<Wider<LeftElement, RightElement>>
      : KindOf<Right> extends WidensTo<Left>
        ? Left
        : KindOf<Left> extends WidensTo<Right>
          ? Right
          : KindOf<Left | Right> extends "int" | Text
            ? Bigint
            : KindOf<Left | Right> extends "decimal" | Text
              ? Double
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

type Member<Fields, Name> = Name extends keyof Fields
  ? Fields[Name]
  : Name extends `${infer First extends keyof Fields & string}.${infer Rest}`
    ? FieldOf<Fields[First], Rest>
    : DataType;

type FieldOf<Type, Name> =
  Type extends StructType<infer Fields>
    ? Member<Fields, Name>
    : Type extends ArrayType<StructType<infer Fields>>
      ? Name extends keyof Fields
        ? ArrayType<Fields[Name]>
        : DataType
      : DataType;

type ItemOf<Type> =
  Type extends ArrayType<infer Element> ? Element : Type extends MapType<unknown, infer Value> ? Value : DataType;
type KeyOf<Type> = Type extends MapType<infer Key, unknown> ? Key : DataType;
type SubstringOf<Type> = Type extends SimpleType<"binary"> ? Type : SimpleType<"string">;

type Joined<Common, Parts> = [Common] extends [ArrayType]
  ? Common
  : DataType extends Parts
    ? DataType
    : [Parts] extends [SimpleType<"binary">]
      ? Parts
      : SimpleType<"string">;

type Nested<Result, Columns> =
  Result extends ItemResult<infer Input>
    ? ItemOf<Evaluated<Input, Columns>>
    : Result extends KeyResult<infer Input>
      ? KeyOf<Evaluated<Input, Columns>>
      : Result extends ArrayResult<infer Element>
        ? ArrayType<TypeOfResult<Element, Columns>>
        : Result extends MapResult<infer Key, infer Value>
          ? MapType<TypeOfResult<Key, Columns>, TypeOfResult<Value, Columns>>
          : Result extends StructResult<infer Fields>
            ? string extends keyof Fields
              ? StructType
              : StructType<{ [Name in keyof Fields]: TypeOfResult<Fields[Name], Columns> }>
            : Result extends SubstringResult<infer Input>
              ? SubstringOf<Evaluated<Input, Columns>>
              : Result extends ConcatResult<infer Common, infer Parts>
                ? Joined<Evaluated<Common, Columns>, Evaluated<Parts, Columns>>
                : DataType;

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
      ? FieldOf<Evaluated<Input, Columns>, Name>
      : Result extends SettledResult<infer Input>
        ? Settled<Evaluated<Input, Columns>>
        : Result[keyof Result] extends [infer Left, infer Right]
          ? Combined<Result, Evaluated<Left, Columns>, Evaluated<Right, Columns>>
          : Nested<Result, Columns>;

/** The input's type, which no longer adapts as a constant's does. */
export interface SettledResult<Input> {
  readonly settled: Input;
}

export type TypeOfResult<Result, Columns> = unknown extends Result
  ? DataType
  : Settled<Evaluated<Result, Columns>> extends infer Type extends DataType
    ? Type
    : DataType;
