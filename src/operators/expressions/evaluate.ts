import { builderFor } from "../../columns/builder.js";
import { type Column, columnNamed, type RowFailure, type StructColumn, type Table } from "../../columns/column.js";
import { takeColumn } from "../../columns/take.js";
import type { ArrayType, DataType, StructType } from "../../columns/types.js";
import type { Cast, Expression, Literal, UserCall } from "../../plan/expression.js";
import { cellOfLiteral } from "../../plan/expressions/literal.js";
import { castKernel } from "./cast.js";
import { functionNamed } from "./functions.js";
import { forgiving, inputsOf, type Scope } from "./kernel.js";
import { addRow, complement, intersect, noRows, type RowSet } from "./row-set.js";
import { evaluateUserCall, type RegisteredFunction } from "./user-call.js";

/** What an expression may need besides its table. */
export interface Environment {
  readonly functions?: readonly RegisteredFunction[];
  /** The batch's time. */
  readonly timeMs?: number;
}

function constantColumn(literal: Literal): Column {
  const builder = builderFor(literal.type, 1);
  builder.append(cellOfLiteral(literal));
  return builder.finish();
}

function withinRows(column: Column, rows: RowSet): Column {
  return rows === null ? column : { ...column, validity: intersect(column.validity, rows) };
}

function fieldOf(column: Column, name: string, type: DataType): Column {
  if (column.layout === "list")
    return { ...column, type, items: fieldOf(column.items, name, (type as ArrayType).element) };
  const index = (column.type as StructType).fields.findIndex((field) => field.name === name);
  return withinRows((column as StructColumn).children[index]!, column.validity);
}

class TableScope implements Scope {
  readonly length: number;
  readonly timeMs: number | undefined;
  readonly reasons = new Map<number, string>();

  constructor(
    private readonly table: Table,
    private readonly environment: Environment,
  ) {
    this.timeMs = environment.timeMs;
    this.length = table.length;
  }

  evaluate(expression: Expression, rows: RowSet): Column {
    switch (expression.kind) {
      case "column":
        return columnNamed(this.table, expression.name);
      case "literal":
        return constantColumn(expression);
      case "cast":
        return this.cast(expression, rows);
      case "field":
        return fieldOf(this.evaluateInFull(expression.input, rows), expression.name, expression.type);
      case "udf":
        return evaluateUserCall(expression, this.registered(expression), rows, this);
      case "call":
        return functionNamed(expression.name).evaluate(expression, rows, this);
    }
  }

  evaluateInFull(expression: Expression, rows: RowSet): Column {
    const column = this.evaluate(expression, rows);
    return column.length === this.length ? column : takeColumn(column, new Int32Array(this.length));
  }

  hasFailed(row: number): boolean {
    return this.reasons.has(row);
  }

  fail(row: number, reason: string): void {
    if (!this.reasons.has(row)) this.reasons.set(row, reason);
  }

  private cast(cast: Cast, rows: RowSet): Column {
    const kernel = castKernel(cast.input.type, cast.type)!;
    const inputs = inputsOf(cast, [this.evaluateInFull(cast.input, rows)], rows, this);
    return cast.isTry ? forgiving(kernel)(inputs) : kernel(inputs);
  }

  private registered({ name, functionIndex }: UserCall): RegisteredFunction {
    const compute = this.environment.functions?.[functionIndex];
    if (!compute) throw new Error(`The function "${name}" is not on this thread.`);
    return compute;
  }
}

/** Computes an expression for every row. A row that fails is null in the column, and in `failures` once, in order. */
export function evaluate(
  expression: Expression,
  table: Table,
  environment: Environment = {},
): { column: Column; failures: RowFailure[] } {
  const scope = new TableScope(table, environment);
  const column = scope.evaluateInFull(expression, null);
  if (scope.reasons.size === 0) return { column, failures: [] };

  const failures = Array.from(scope.reasons, ([row, reason]) => ({ row, reason }));
  failures.sort((left, right) => left.row - right.row);
  // A function such as coalesce may have turned the null of a failed argument into a value.
  const failed = noRows(table.length);
  for (const { row } of failures) addRow(failed, row);
  return { column: withinRows(column, complement(failed, table.length)), failures };
}
