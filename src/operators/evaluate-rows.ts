import { bitAt, type BitsColumn, type Column, isValid, type RowFailure } from "../columns/column.js";
import { rowsFrom, rowsWhere, rowsWithout, takeColumn } from "../columns/take.js";
import type { Expression } from "../plan/expression.js";
import { evaluate } from "./expressions/evaluate.js";
import { keepRows, reject, type Rows, type TaskContext, type UserFunctions } from "./rows.js";

/* Expressions as operators use them: a row that makes one fail becomes a dead letter. */

export function evaluateIn(expression: Expression, rows: Rows, task: TaskContext, functions: UserFunctions) {
  const environment = { functions: functions as readonly ((...values: unknown[]) => unknown)[], timeMs: task.timeMs };
  return evaluate(expression, rows.table, environment);
}

/** A column for each expression, over the rows for which none fails. */
export function evaluateAll(
  expressions: readonly Expression[],
  input: Rows,
  task: TaskContext,
  functions: UserFunctions,
): { rows: Rows; columns: Column[] } {
  const results = expressions.map((expression) => evaluateIn(expression, input, task, functions));
  const failures = results.flatMap((result) => result.failures);
  if (failures.length === 0) return { rows: input, columns: results.map((result) => result.column) };
  reject(input, failures, "expression", task);
  const kept = rowsWithout(input.table.length, failures);
  return { rows: keepRows(input, kept), columns: results.map((result) => takeColumn(result.column, kept)) };
}

/** The rows for which every condition is true, and those for which one fails. Each guards those after it. */
export function checkConditions(
  conditions: readonly Expression[],
  input: Rows,
  task: TaskContext,
  functions: UserFunctions,
) {
  let passing = rowsFrom(0, input.table.length);
  const failures: RowFailure[] = [];
  for (const condition of conditions) {
    const tried = passing;
    const result = evaluateIn(condition, keepRows(input, tried), task, functions);
    const column = result.column as BitsColumn;
    for (const { row, reason } of result.failures) failures.push({ row: tried[row]!, reason });
    // A row that failed is null here, so it goes too.
    passing = rowsWhere(column.length, (row) => isValid(column, row) && bitAt(column.values, row)).map(
      (row) => tried[row]!,
    );
  }
  return { passing, failures };
}
