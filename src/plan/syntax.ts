import type { DataType } from "../columns/types.js";
import type { Literal } from "./expression.js";

/** Where in a SQL text something was written, for errors to point at. */
export interface Place {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** An expression as the user wrote it, in TypeScript or in SQL, before it meets a schema. */
export type Syntax = { readonly at?: Place } &
  /** One column, by its whole name. */
  (
    | { readonly kind: "column"; readonly name: string }
    /** A name with dots: perhaps a qualifier, then a column, then fields. */
    | { readonly kind: "path"; readonly parts: readonly string[] }
    /** All columns, or all of a qualifier, or all fields of a struct. It stands only in a list of columns or arguments. */
    | { readonly kind: "star"; readonly of: readonly string[] }
    /** A constant adapts to what stands beside it, unless `isTyped`, as DATE '2020-01-01' or 1L is. */
    | { readonly kind: "constant"; readonly literal: Literal; readonly isTyped?: boolean }
    /** It stands only beside + or -. A day is 24 hours, since times are in UTC. */
    | { readonly kind: "interval"; readonly months: number; readonly micros: bigint }
    | { readonly kind: "cast"; readonly input: Syntax; readonly type: DataType; readonly isTry?: boolean }
    | { readonly kind: "field"; readonly input: Syntax; readonly name: string }
    /** Names a column in a list, or a field in struct(). */
    | { readonly kind: "alias"; readonly input: Syntax; readonly name: string }
    /** An operator, or a function in lower case: built in, or registered by the user. */
    | { readonly kind: "call"; readonly name: string; readonly args: readonly Syntax[]; readonly isDistinct?: boolean }
  );

/** A function that the user has registered. The closure is in the job's list. */
export interface Registered {
  readonly functionIndex: number;
  readonly type: DataType;
}

/** What resolving needs besides a schema. */
export interface Analysis {
  /** The call that was given the expression, for errors. */
  readonly user: string;
  /** By name in lower case. */
  readonly registered?: ReadonlyMap<string, Registered>;
}
