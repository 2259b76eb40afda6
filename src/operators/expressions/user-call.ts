import { cellAt, type Column } from "../../columns/column.js";
import { cellOfValue, valueOfCell } from "../../columns/values.js";
import { messageOf } from "../../common/errors.js";
import type { UserCall } from "../../plan/expression.js";
import { inputsOf, mapRows, type Scope } from "./kernel.js";
import { type RowSet, stepOf } from "./row-set.js";

export type RegisteredFunction = (...values: unknown[]) => unknown;

/** Calls a user's function for each row that needs it, with nulls too, but not where an argument has failed. */
export function evaluateUserCall(call: UserCall, compute: RegisteredFunction, rows: RowSet, scope: Scope): Column {
  const args = call.args.map((arg) => scope.evaluate(arg, rows));
  return mapRows({ ...inputsOf(call, args, rows, scope), rows }, (row) => {
    if (scope.hasFailed(row)) return null;
    try {
      const result = compute(...args.map((arg) => valueOfCell(arg.type, cellAt(arg, row * stepOf(arg)))));
      if (!(result instanceof Promise)) return cellOfValue(call.type, result, "result");
      result.catch(() => undefined);
      return "it returned a promise, and must be synchronous";
    } catch (error) {
      return String(messageOf(error));
    }
  });
}
