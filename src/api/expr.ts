import { checkType } from "../columns/t.js";
import type { DataType, SimpleType } from "../columns/types.js";
import { OncewardError } from "../common/errors.js";
import { parseDdlType } from "../formats/ddl.js";
import type { Syntax } from "../plan/syntax.js";
import { parseSelectItem } from "../sql/parse.js";
import { brief, checkName, PARTS, syntaxOf, syntaxOfExpr } from "./expr-syntax.js";
import type {
  ArithmeticResult,
  CastResult,
  ColumnResult,
  CommonResult,
  ConstantResult,
  FieldResult,
  ItemResult,
  NameOfPath,
  PlainValue,
  QuotientResult,
  SettledResult,
  SubstringResult,
  TypeOfResult,
  UsesOfName,
} from "./expr-types.js";
import type { Applied, CommonOfColumns } from "./functions/call.js";
import { syntaxOfName } from "./functions/column-name.js";

export { isExpr, syntaxOfExpr } from "./expr-syntax.js";

declare const TYPES: unique symbol;

/** Only the compiler sees this member. Matching on it alone spares it from comparing every method. */
interface Typed<Uses, Out, Name> {
  readonly [TYPES]: { uses: Uses; out: Out; name: Name };
}

/** Any expression that uses no columns but these. */
export type AnyExpr<Uses extends string = string> = Expr<Uses, unknown, string>;

/** The column type that an expression gives over these columns. */
export type TypeOfExpr<E, Columns> = TypeOfResult<OutOf<E>, Columns>;

/** The name of the column that an expression gives, or `string` where only the running job knows it. */
export type NameOfExpr<E, Columns = unknown> =
  E extends Typed<string, unknown, infer Name extends string> ? NameOfPath<Name, Columns> : never;

/** An expression, or a plain value. A string is a value, never the name of a column. */
export type Operand = AnyExpr | PlainValue;

export type UsesOf<Value> = Value extends Typed<infer Uses extends string, unknown, string> ? Uses : never;
export type OutOf<Value> = Value extends Typed<string, infer Out, string> ? Out : ConstantResult<Value>;

export type Condition<Uses extends string> = Expr<Uses, SimpleType<"boolean">, string>;
type Calculation<Uses extends string, Out, Other> = Expr<
  Uses | UsesOf<Other>,
  ArithmeticResult<Out, OutOf<Other>>,
  string
>;

/**
 * A column expression, with Spark's meanings. Make one with `col`, `lit`, `expr` or a function.
 * `Uses` names the columns that it reads, `Out` describes its result, and `Name` is the result's name.
 */
export abstract class Expr<out Uses extends string = string, out Out = unknown, out Name extends string = string> {
  declare readonly [TYPES]: { uses: Uses; out: Out; name: Name };

  /** Names the result. */
  as<Alias extends string>(name: Alias): Expr<Uses, Out, Alias> {
    return exprOfSyntax({ kind: "alias", input: unaliased(this), name: checkName(name, "as") });
  }

  /** The same as `as`. */
  alias<Alias extends string>(name: Alias): Expr<Uses, Out, Alias> {
    return this.as(name);
  }

  /** Converts to a type such as `t.double` or `"DECIMAL(10,2)"`, and keeps the name. A bad value fails its row. */
  cast<Target extends DataType | string>(type: Target): Expr<Uses, CastResult<Target>, Name> {
    return buildCast(this, type, false);
  }

  /** Like `cast`, but a bad value becomes null. */
  try_cast<Target extends DataType | string>(type: Target): Expr<Uses, CastResult<Target>, Name> {
    return buildCast(this, type, true);
  }

  plus<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("plus", "+", [this, other]);
  }

  minus<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("minus", "-", [this, other]);
  }

  times<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("times", "*", [this, other]);
  }

  /** Gives a double, even for whole numbers, or a decimal for decimals. Division by zero fails the row. */
  div<Other extends Operand>(other: Other): Expr<Uses | UsesOf<Other>, QuotientResult<Out, OutOf<Other>>, string> {
    return call("div", "/", [this, other]);
  }

  /** The remainder, which has this value's sign. */
  mod<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("mod", "%", [this, other]);
  }

  negate(): Expr<Uses, SettledResult<Out>, string> {
    return call("negate", "negative", [this]);
  }

  /** Null if either side is null: to find nulls, use `isNull`. */
  eq<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("eq", "=", [this, other]);
  }

  /** Never null: two nulls are equal. */
  eqNullSafe<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("eqNullSafe", "<=>", [this, other]);
  }

  neq<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("neq", "!=", [this, other]);
  }

  gt<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("gt", ">", [this, other]);
  }

  gte<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("gte", ">=", [this, other]);
  }

  lt<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("lt", "<", [this, other]);
  }

  lte<Other extends Operand>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("lte", "<=", [this, other]);
  }

  /** Both bounds are included. */
  between<Low extends Operand, High extends Operand>(low: Low, high: High): Condition<Uses | UsesOf<Low | High>> {
    return call("between", "and", [call("between", ">=", [this, low]), call("between", "<=", [this, high])]);
  }

  /** Takes the values one by one, or as an array. */
  isIn<Values extends readonly Operand[]>(...values: Values | [Values]): Condition<Uses | UsesOf<Values[number]>> {
    return call("isIn", "in", [this, ...values.flat()]);
  }

  /** `other` cannot fail a row for which this is false. */
  and<Other extends AnyExpr | boolean | null>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("and", "and", [this, other]);
  }

  /** `other` cannot fail a row for which this is true. */
  or<Other extends AnyExpr | boolean | null>(other: Other): Condition<Uses | UsesOf<Other>> {
    return call("or", "or", [this, other]);
  }

  not(): Condition<Uses> {
    return call("not", "not", [this]);
  }

  isNull(): Condition<Uses> {
    return call("isNull", "isnull", [this]);
  }

  isNotNull(): Condition<Uses> {
    return call("isNotNull", "isnotnull", [this]);
  }

  /** A field of a struct. */
  getField<Field extends string>(name: Field): Expr<Uses, FieldResult<Out, Field>, Field> {
    return exprOfSyntax({ kind: "field", input: syntaxOf(this, "getField"), name: checkName(name, "getField") });
  }

  /** An array's element, counted from 0, or a map's value. An index out of bounds fails the row. */
  getItem<Key extends Operand>(key: Key): Expr<Uses | UsesOf<Key>, ItemResult<Out>, string> {
    return call("getItem", "[]", [this, key]);
  }

  contains<Other extends Operand>(part: Other): Condition<Uses | UsesOf<Other>> {
    return call("contains", "contains", [this, part]);
  }

  startsWith<Other extends Operand>(prefix: Other): Condition<Uses | UsesOf<Other>> {
    return call("startsWith", "startswith", [this, prefix]);
  }

  endsWith<Other extends Operand>(suffix: Other): Condition<Uses | UsesOf<Other>> {
    return call("endsWith", "endswith", [this, suffix]);
  }

  /** In the pattern, `%` is any text and `_` is any one character. */
  like<Other extends Operand>(pattern: Other): Condition<Uses | UsesOf<Other>> {
    return call("like", "like", [this, pattern]);
  }

  /** `like`, without regard to case. */
  ilike<Other extends Operand>(pattern: Other): Condition<Uses | UsesOf<Other>> {
    return call("ilike", "ilike", [this, pattern]);
  }

  /** Whether a regular expression matches any part. */
  rlike<Other extends Operand>(pattern: Other): Condition<Uses | UsesOf<Other>> {
    return call("rlike", "rlike", [this, pattern]);
  }

  /** `start` counts from 1, or from the end if it is negative. */
  substr<Start extends AnyExpr | number, Length extends AnyExpr | number>(
    start: Start,
    length: Length,
  ): Expr<Uses | UsesOf<Start | Length>, SubstringResult<Out>, string> {
    return call("substr", "substring", [this, start, length]);
  }

  bitwiseAND<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("bitwiseAND", "&", [this, other]);
  }

  bitwiseOR<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("bitwiseOR", "|", [this, other]);
  }

  bitwiseXOR<Other extends Operand>(other: Other): Calculation<Uses, Out, Other> {
    return call("bitwiseXOR", "^", [this, other]);
  }

  /** For `orderBy`: least first, after the nulls. */
  asc(): Expr<Uses, Out, string> {
    return call("asc", "asc", [this]);
  }

  /** For `orderBy`: greatest first, and the nulls last. */
  desc(): Expr<Uses, Out, string> {
    return call("desc", "desc", [this]);
  }
}

/** A chain of `when`. Without `otherwise`, it is null where no condition is true. */
export interface WhenExpr<out Uses extends string, out Out> extends Expr<Uses, SettledResult<Out>, string> {
  when<Test extends AnyExpr | boolean, Value extends Operand>(
    condition: Test,
    value: Value,
  ): WhenExpr<Uses | UsesOf<Test | Value>, CommonResult<Out, OutOf<Value>>>;

  otherwise<Value extends Operand>(
    value: Value,
  ): Expr<Uses | UsesOf<Value>, SettledResult<CommonResult<Out, OutOf<Value>>>, string>;
}

/** Stands for an Expr of any type: the types are the compiler's business, and there is one implementation. */
export type Untyped = Expr<never, never, never>;

class Built extends Expr<never, never, never> {
  readonly [PARTS]: Syntax;

  constructor(syntax: Syntax) {
    super();
    this[PARTS] = syntax;
  }

  /** Without this, `col("fare") > 5` would quietly be false. */
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return "[Expr]";
    const facts = "JavaScript's operators do not work on a column expression.";
    throw new OncewardError("INVALID_JOB", facts, "Use its methods, such as .gt(5) or .plus(1).");
  }
}

class BuiltWhen extends Built {
  readonly #branches: readonly Syntax[];

  constructor(earlier: readonly Syntax[], condition: unknown, value: unknown) {
    const args = [...earlier, syntaxOf(condition, "when"), syntaxOf(value, "when")];
    super({ kind: "call", name: "case", args });
    this.#branches = args;
  }

  when(condition: unknown, value: unknown): WhenExpr<never, never> {
    return buildWhen(this.#branches, condition, value);
  }

  otherwise(value: unknown): Untyped {
    return exprOfSyntax({ kind: "call", name: "case", args: [...this.#branches, syntaxOf(value, "otherwise")] });
  }
}

export function exprOfSyntax(syntax: Syntax): Untyped {
  return new Built(syntax);
}

function unaliased(expr: AnyExpr): Syntax {
  const syntax = syntaxOfExpr(expr);
  return syntax.kind === "alias" ? syntax.input : syntax;
}

function buildCast(expr: AnyExpr, target: DataType | string, isTry: boolean): Untyped {
  const type = typeof target === "string" ? parseDdlType(target) : checkType(target, "The argument of cast");
  const cast: Syntax = { kind: "cast", input: unaliased(expr), type, isTry };
  const syntax = syntaxOfExpr(expr);
  return exprOfSyntax(syntax.kind === "alias" ? { ...syntax, input: cast } : cast);
}

function buildWhen(earlier: readonly Syntax[], condition: unknown, value: unknown): WhenExpr<never, never> {
  return new BuiltWhen(earlier, condition, value);
}

export function call(method: string, name: string, operands: readonly unknown[]): Untyped {
  return exprOfSyntax({ kind: "call", name, args: operands.map((operand) => syntaxOf(operand, method)) });
}

/**
 * A column, by name. `"a.b"` is the column of that name, or else field b of a. `"*"` and `"a.*"` are several.
 * A name that the compiler does not know is checked when the job is defined.
 */
export function col<Name extends string>(name: Name): Expr<UsesOfName<Name>, ColumnResult<Name>, Name> {
  return exprOfSyntax(syntaxOfName(checkName(name, "col")));
}

/** An expression in SQL, such as `"fare / distance AS rate"`. Its columns are checked when the job is defined. */
export function expr(text: string): Expr<never, DataType, string> {
  if (typeof text === "string") return exprOfSyntax(parseSelectItem(text, "expr"));
  throw new OncewardError("INVALID_JOB", `expr needs SQL text, not ${brief(text)}.`, "Give it a string.");
}

/** A constant. A whole number is an int, or a bigint if it needs to be; a Date is a timestamp. */
export function lit<Value extends PlainValue>(value: Value): Expr<never, ConstantResult<Value>, string> {
  return exprOfSyntax(syntaxOf(value, "lit"));
}

/** The value of the first condition that is true. Go on with `.when(...)`, and end with `.otherwise(value)`. */
export function when<Test extends AnyExpr | boolean, Value extends Operand>(
  condition: Test,
  value: Value,
): WhenExpr<UsesOf<Test | Value>, OutOf<Value>> {
  return buildWhen([], condition, value);
}

/** The first of the values that is not null. As in every function, a string is a column's name: use `lit` for text. */
export function coalesce<const Given extends readonly Operand[]>(
  ...columns: Given
): Applied<SettledResult<CommonOfColumns<Given>>, Given[number]> {
  if (columns.length === 0) throw new OncewardError("INVALID_JOB", "coalesce has no values.", "Give it at least one.");
  return call("coalesce", "coalesce", columns.map(asColumn));
}

/** Reads a string as a column's name. */
export function asColumn(given: unknown): unknown {
  return typeof given === "string" ? col(given) : given;
}
