import { bitAt, type BitsColumn, type Column, isValid } from "../columns/column.js";
import { rowsWhere, rowsWithout, takeColumn } from "../columns/take.js";
import type { Expression } from "../plan/expression.js";
import { evaluate } from "./expressions/evaluate.js";
import { keepRows, reject, type Rows, type TaskContext, type UserFunctions } from "./rows.js";

/* Expressions as operators use them: a row that makes one fail becomes a dead letter. */

function evaluateIn(expression: Expression, rows: Rows, task: TaskContext, functions: UserFunctions) {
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

/** The rows for which every condition is true. Each is tried only on the rows that passed those before it. */
export function rowsPassing(
  conditions: readonly Expression[],
  input: Rows,
  task: TaskContext,
  functions: UserFunctions,
): Int32Array {
  let passing: Int32Array | undefined;
  for (const condition of conditions) {
    const rows = passing ? keepRows(input, passing) : input;
    const { column, failures } = evaluateIn(condition, rows, task, functions);
    const { values } = column as BitsColumn;
    reject(rows, failures, "expression", task);
    // A row that failed is null here, so it goes too.
    const kept = rowsWhere(column.length, (row) => isValid(column, row) && bitAt(values, row));
    const before = passing;
    passing = before ? kept.map((row) => before[row]!) : kept;
  }
  return passing ?? rowsWhere(input.table.length, () => true);
}
