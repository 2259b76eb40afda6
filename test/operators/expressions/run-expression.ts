import { syntaxOfExpr } from "../../../src/api/expr.js";
import { cellAt } from "../../../src/columns/column.js";
import { typeName } from "../../../src/columns/types.js";
import { tableOfRows, valueOfCell } from "../../../src/columns/values.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { evaluate } from "../../../src/operators/expressions/evaluate.js";
import { resolveItems } from "../../../src/operators/expressions/resolve.js";

/** Stands in `values` for a row that failed. */
export const FAILS = Symbol("fails");

export function tableOf(ddl, rows) {
  const schema = parseDdlSchema(ddl);
  const records = rows.map((row) => Object.fromEntries(schema.map(({ name }, index) => [name, row[index]])));
  return tableOfRows(schema, records);
}

/** Evaluates as a worker does, on a plan that has been through JSON, and checks what every result must satisfy. */
export function run(expr, table) {
  const { name, expression } = resolveItems([syntaxOfExpr(expr)], table.schema, { user: "select" })[0];
  const { column, failures } = evaluate(JSON.parse(JSON.stringify(expression)), table);
  const type = typeName(expression.type);
  if (column.length !== table.length) throw new Error(`${name} has ${column.length} rows.`);
  if (typeName(column.type) !== type) throw new Error(`${name} is ${typeName(column.type)}, not ${type}.`);

  const values = Array.from({ length: table.length }, (_, row) => valueOfCell(column.type, cellAt(column, row)));
  failures.forEach(({ row }, index) => {
    if (index > 0 && row <= failures[index - 1].row) throw new Error(`${name}: failures repeat or are out of order.`);
    if (values[row] !== null) throw new Error(`${name}: row ${row} failed, but is not null.`);
    values[row] = FAILS;
  });
  return { name, type, values, column, failures };
}

/** For tables of cases: each is the inputs, then the expected result. */
export function outcomes(expr, ddl, cases) {
  const { values } = run(expr, tableOf(ddl, cases));
  return cases.map((row, index) => [...row.slice(0, -1), values[index]]);
}
