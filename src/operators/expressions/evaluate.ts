import { builderFor } from "../../columns/builder.js";
import { type Column, columnNamed, type RowFailure, type StructColumn, type Table } from "../../columns/column.js";
import { takeColumn } from "../../columns/take.js";
import type { StructType } from "../../columns/types.js";
import type { Cast, Expression, FieldAccess, Literal } from "../../plan/expression.js";
import { cellOfLiteral } from "../../plan/expressions/literal.js";
import { castKernel } from "./cast.js";
import { functionNamed } from "./functions.js";
import { inputsOf, type Scope } from "./kernel.js";
import { addRow, complement, intersect, noRows, type RowSet } from "./row-set.js";

function constantColumn(literal: Literal): Column {
  const builder = builderFor(literal.type, 1);
  builder.append(cellOfLiteral(literal));
  return builder.finish();
}

function withinRows(column: Column, rows: RowSet): Column {
  return rows === null ? column : { ...column, validity: intersect(column.validity, rows) };
}

class TableScope implements Scope {
  readonly length: number;
  readonly reasons = new Map<number, string>();

  constructor(private readonly table: Table) {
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
        return this.field(expression, rows);
      case "call":
        return functionNamed(expression.name).evaluate(expression, rows, this);
    }
  }

  /** Repeats a constant, so that the column has a value for each row. */
  evaluateInFull(expression: Expression, rows: RowSet): Column {
    const column = this.evaluate(expression, rows);
    return column.length === this.length ? column : takeColumn(column, new Int32Array(this.length));
  }

  fail(row: number, reason: string): void {
    if (!this.reasons.has(row)) this.reasons.set(row, reason);
  }

  private cast(cast: Cast, rows: RowSet): Column {
    const kernel = castKernel(cast.input.type, cast.type)!;
    return kernel(inputsOf(cast, [this.evaluateInFull(cast.input, rows)], rows, this));
  }

  private field({ input, name }: FieldAccess, rows: RowSet): Column {
    const struct = this.evaluateInFull(input, rows) as StructColumn;
    const index = (input.type as StructType).fields.findIndex((field) => field.name === name);
    return withinRows(struct.children[index]!, struct.validity);
  }
}

/** Computes an expression for every row. A row that fails is null in the column, and in `failures` once, in order. */
export function evaluate(expression: Expression, table: Table): { column: Column; failures: RowFailure[] } {
  const scope = new TableScope(table);
  const column = scope.evaluateInFull(expression, null);
  if (scope.reasons.size === 0) return { column, failures: [] };

  const failures = Array.from(scope.reasons, ([row, reason]) => ({ row, reason }));
  failures.sort((left, right) => left.row - right.row);
  // A function such as coalesce may have turned the null of a failed argument into a value.
  const failed = noRows(table.length);
  for (const { row } of failures) addRow(failed, row);
  return { column: withinRows(column, complement(failed, table.length)), failures };
}
