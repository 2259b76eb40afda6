import { builderFor } from "../../columns/builder.js";
import { type Cell, cellAt, type Column } from "../../columns/column.js";
import type { DataType } from "../../columns/types.js";
import { type Call, type Expression, expressionText } from "../../plan/expression.js";
import { valueText } from "../../plan/expressions/expression-text.js";
import { addRow, booleanColumn, hasRow, intersect, noRows, type RowSet, stepOf, validRows } from "./row-set.js";

/** One evaluation over one table. */
export interface Scope {
  readonly length: number;
  /** The batch's time, which a replay repeats. Undefined outside a batch. */
  readonly timeMs: number | undefined;
  /** Only `rows` can fail, and only they mean anything in the result, which may be a constant (see `stepOf`). */
  evaluate(expression: Expression, rows: RowSet): Column;
  /** The same, with a constant repeated, so that the column has a value for each row. */
  evaluateInFull(expression: Expression, rows: RowSet): Column;
  hasFailed(row: number): boolean;
  /** The first reason for a row is the one that is kept. */
  fail(row: number, reason: string): void;
}

/** Evaluates a call, and chooses for itself which rows need which arguments. */
export type Evaluator = (call: Call, rows: RowSet, scope: Scope) => Column;

/** What a kernel is given. */
export interface Inputs {
  readonly resultType: DataType;
  readonly length: number;
  readonly args: readonly Column[];
  /** The rows to compute: they are needed, and no argument is null. The result is null elsewhere. */
  readonly rows: RowSet;
  readonly fail: (row: number, problem: Problem) => void;
}

export type Kernel = (inputs: Inputs) => Column;

/** Why a row has no result, such as "division by zero". No cell is a string, so the two cannot be confused. */
export type Problem = string;

const SHOWN_VALUE_BYTES = 60;

export function inputsOf(expression: Expression, args: readonly Column[], needed: RowSet, scope: Scope): Inputs {
  const { length } = scope;
  const rows = args.reduce((kept, arg) => intersect(kept, validRows(arg, length)), needed);
  let text: string | undefined;
  const fail = (row: number, problem: Problem) => {
    text ??= expressionText(expression.kind === "cast" ? { ...expression, implicit: false } : expression);
    const values = args.map((arg) => valueText(arg.type, cellAt(arg, row * stepOf(arg)), SHOWN_VALUE_BYTES));
    scope.fail(row, `${text} fails for ${values.join(" and ")}: ${problem}`);
  };
  return { resultType: expression.type, length, args, rows, fail };
}

/** Most functions give null where any argument is null. As in Spark, those after it then cannot fail the row. */
export function nullIfAnyNull(kernel: Kernel): Evaluator {
  return (call, rows, scope) => {
    let needed = rows;
    const args = call.args.map((arg) => {
      const column = scope.evaluate(arg, needed);
      needed = intersect(needed, validRows(column, scope.length));
      return column;
    });
    return kernel(inputsOf(call, args, needed, scope));
  };
}

/** For the functions whose names start with "try": what would fail a row makes it null. */
export function forgiving(kernel: Kernel): Kernel {
  return (inputs) => kernel({ ...inputs, fail: () => undefined });
}

export function mapRows(inputs: Inputs, compute: (row: number) => Cell | Problem): Column {
  const { length, rows } = inputs;
  const builder = builderFor(inputs.resultType, length);
  for (let row = 0; row < length; row++) {
    const result = hasRow(rows, row) ? compute(row) : null;
    if (typeof result === "string") inputs.fail(row, result);
    builder.append(typeof result === "string" ? null : result);
  }
  return builder.finish();
}

export function testRows({ length, rows }: Inputs, test: (row: number) => boolean): Column {
  const passed = noRows(length);
  for (let row = 0; row < length; row++) if (hasRow(rows, row) && test(row)) addRow(passed, row);
  return booleanColumn(passed, rows, length);
}

/** Reads a column of ints, dates or doubles. */
export function numberReader(column: Column): (row: number) => number {
  if (column.layout !== "int32" && column.layout !== "float64") throw new Error(`${column.layout} holds no numbers.`);
  const { values } = column;
  const step = stepOf(column);
  return (row) => values[row * step]!;
}

/** Reads a column of booleans, whole numbers, timestamps or unscaled decimals. */
export function bigintReader(column: Column): (row: number) => bigint {
  const step = stepOf(column);
  if (column.layout === "int64") return (row) => column.values[row * step]!;
  if (column.layout === "int128") return (row) => cellAt(column, row * step) as bigint;
  return (row) => BigInt(cellAt(column, row * step) as number | boolean);
}
