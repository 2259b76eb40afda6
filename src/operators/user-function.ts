import { builderFor } from "../columns/builder.js";
import type { Cell, RowFailure } from "../columns/column.js";
import { rowsWhere } from "../columns/take.js";
import { cellsOfRow, type Row, rowAt } from "../columns/values.js";
import { messageOf } from "../common/errors.js";
import type { FunctionNode } from "../plan/plan-node.js";
import { keepRows, originsAt, reject, type Step } from "./rows.js";

export type UserFunction = (row: Row) => unknown;

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}

export function synchronous(result: unknown): unknown {
  if (!(result instanceof Promise)) return result;
  result.catch(() => undefined);
  throw new TypeError("it returned a promise, and must be synchronous");
}

function filterStep(userFunction: UserFunction): Step {
  return (rows, task) => {
    const failures: RowFailure[] = [];
    const kept = rowsWhere(rows.table.length, (row) => {
      try {
        return Boolean(synchronous(userFunction(rowAt(rows.table, row))));
      } catch (error) {
        failures.push({ row, reason: `filter failed: ${messageOf(error)}` });
        return false;
      }
    });
    reject(rows, failures, "function", task);
    return keepRows(rows, kept);
  };
}

function mapStep(node: FunctionNode, userFunction: UserFunction): Step {
  const names = new Set(node.schema.map((field) => field.name));

  function cellsOf(result: unknown): Cell[] {
    const cells = cellsOfRow(node.schema, result);
    const extra = node.hasOwnSchema ? undefined : Object.keys(result as Row).find((name) => !names.has(name));
    if (extra === undefined) return cells;
    throw new TypeError(`"${extra}" is not a column; pass the result's schema as the second argument`);
  }

  function resultsOf(row: Row): Cell[][] {
    const result = synchronous(userFunction(row));
    if (node.role === "map") return [cellsOf(result)];
    if (isIterable(result)) return Array.from(result, cellsOf);
    throw new TypeError("it must return an array of rows");
  }

  return (rows, task) => {
    const builders = node.schema.map((field) => builderFor(field.type, rows.table.length));
    const inputRows: number[] = [];
    const failures: RowFailure[] = [];
    for (let row = 0; row < rows.table.length; row++) {
      try {
        // All of a row's results are converted before any is kept, so that it counts wholly or not at all.
        for (const cells of resultsOf(rowAt(rows.table, row))) {
          builders.forEach((builder, index) => builder.append(cells[index]!));
          inputRows.push(row);
        }
      } catch (error) {
        failures.push({ row, reason: `${node.role} failed: ${messageOf(error)}` });
      }
    }
    reject(rows, failures, "function", task);
    const columns = builders.map((builder) => builder.finish());
    const table = { schema: node.schema, length: inputRows.length, columns };
    return { table, origins: originsAt(rows, Int32Array.from(inputRows)) };
  };
}

/** A row whose function throws becomes a dead letter. */
export function functionStep(node: FunctionNode, userFunction: UserFunction): Step {
  return node.role === "filter" ? filterStep(userFunction) : mapStep(node, userFunction);
}
