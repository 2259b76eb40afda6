import type { DataType } from "../columns/types.js";

export { expressionText } from "./expressions/expression-text.js";

export interface ColumnReference {
  readonly kind: "column";
  readonly type: DataType;
  /** Exactly as the schema spells it. */
  readonly name: string;
}

export interface Literal {
  readonly kind: "literal";
  readonly type: DataType;
  /** The cell as text, since JSON has no bigint, NaN or bytes. expressions/literal.ts reads and writes it. */
  readonly value: string | null;
  /** How the user wrote it, where it has been converted to another type since. */
  readonly foldedFrom?: Cast;
}

export interface Cast {
  readonly kind: "cast";
  readonly type: DataType;
  readonly input: Expression;
  /** Added to make types agree, and so left out of the expression's text. */
  readonly implicit: boolean;
  /** A value that cannot be converted becomes null, and does not fail its row. */
  readonly isTry?: boolean;
}

/** A field of a struct, or of each struct in an array. */
export interface FieldAccess {
  readonly kind: "field";
  readonly type: DataType;
  readonly input: Expression;
  /** Exactly as the struct spells it. */
  readonly name: string;
}

/** An operator or a function. Its arguments have the types that it takes already. */
export interface Call {
  readonly kind: "call";
  readonly type: DataType;
  readonly name: string;
  readonly args: readonly Expression[];
}

/** A call of a function that the user has registered. The closure is in the job's list. */
export interface UserCall {
  readonly kind: "udf";
  readonly type: DataType;
  readonly name: string;
  readonly functionIndex: number;
  readonly args: readonly Expression[];
}

/** A resolved, typed expression. It is pure JSON, because it is stored in checkpoints and sent to threads. */
export type Expression = ColumnReference | Literal | Cast | FieldAccess | Call | UserCall;

export function childrenOf(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case "column":
    case "literal":
      return [];
    case "cast":
    case "field":
      return [expression.input];
    case "call":
    case "udf":
      return expression.args;
  }
}

/** Each column once, in the order of first use. */
export function columnsUsed(expression: Expression): string[] {
  if (expression.kind === "column") return [expression.name];
  return [...new Set(childrenOf(expression).flatMap(columnsUsed))];
}

export function usesUserFunction(expression: Expression): boolean {
  return expression.kind === "udf" || childrenOf(expression).some(usesUserFunction);
}
