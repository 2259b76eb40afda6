import { bitAt, type BitsColumn, type BytesColumn, columnNamed, isValid } from "../columns/column.js";
import { rowsWhere } from "../columns/take.js";
import { jsonDecoder } from "../formats/json/json-decoder.js";
import type { FilterNode, ParseJsonNode, ProjectNode, StepNode } from "../plan/plan-node.js";
import { watermarkStep } from "./event-time.js";
import { evaluate } from "./expressions/evaluate.js";
import { dropFailures, keepRows, reject, type Step, withoutFailures } from "./rows.js";
import { functionStep, type UserFunction } from "./user-function.js";

function parseJsonStep(node: ParseJsonNode): Step {
  const decode = jsonDecoder(node.schema.slice(0, node.schema.length - node.keep.length));
  return (allRows, task) => {
    const values = columnNamed(allRows.table, node.column);
    const nullRows = values.validity ? rowsWhere(values.length, (row) => !isValid(values, row)) : [];
    const nulls = Array.from(nullRows, (row) => ({ row, reason: `"${node.column}" is null, so there is no JSON` }));
    const rows = dropFailures(allRows, nulls, "decode", task);

    const { data, offsets } = columnNamed(rows.table, node.column) as BytesColumn;
    const { table, failures } = decode({ data, starts: offsets.subarray(0, -1), ends: offsets.subarray(1) });
    const columns = [...table.columns, ...node.keep.map((name) => columnNamed(rows.table, name))];
    reject(rows, failures, "decode", task);
    return withoutFailures({ ...rows, table: { schema: node.schema, length: table.length, columns } }, failures);
  };
}

function projectStep(node: ProjectNode): Step {
  return (rows, task) => {
    const results = node.expressions.map((expression) => evaluate(expression, rows.table));
    const failures = results.flatMap((result) => result.failures);
    const table = { schema: node.schema, length: rows.table.length, columns: results.map((result) => result.column) };
    reject(rows, failures, "expression", task);
    return withoutFailures({ ...rows, table }, failures);
  };
}

function filterStep(node: FilterNode): Step {
  return (rows, task) => {
    const { column, failures } = evaluate(node.condition, rows.table);
    const { values } = column as BitsColumn;
    reject(rows, failures, "expression", task);
    // A row that failed is null here, so it goes too.
    return keepRows(
      rows,
      rowsWhere(column.length, (row) => isValid(column, row) && bitAt(values, row)),
    );
  };
}

function stepFor(node: StepNode, functions: readonly UserFunction[]): Step {
  switch (node.kind) {
    case "parseJson":
      return parseJsonStep(node);
    case "project":
      return projectStep(node);
    case "filter":
      return filterStep(node);
    case "function":
      return functionStep(node, functions[node.functionIndex]!);
    case "watermark":
      return watermarkStep(node);
  }
}

export function compileSteps(nodes: readonly StepNode[], functions: readonly UserFunction[] = []): Step {
  const steps = nodes.map((node) => stepFor(node, functions));
  return (input, task) => steps.reduce((rows, step) => step(rows, task), input);
}
