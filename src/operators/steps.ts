import { type BytesColumn, columnNamed, isValid } from "../columns/column.js";
import { rowsWhere } from "../columns/take.js";
import { jsonDecoder } from "../formats/json/json-decoder.js";
import type { FilterNode, ParseJsonNode, ProjectNode, StepNode } from "../plan/plan-node.js";
import { watermarkStep } from "./event-time.js";
import { checkConditions, evaluateAll } from "./evaluate-rows.js";
import { explodeStep } from "./explode.js";
import { dropFailures, keepRows, reject, type Step, type UserFunctions, withoutFailures } from "./rows.js";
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

function projectStep(node: ProjectNode, functions: UserFunctions): Step {
  return (input, task) => {
    const { rows, columns } = evaluateAll(node.expressions, input, task, functions);
    return { ...rows, table: { schema: node.schema, length: rows.table.length, columns } };
  };
}

function filterStep(node: FilterNode, functions: UserFunctions): Step {
  return (rows, task) => {
    const { passing, failures } = checkConditions([node.condition], rows, task, functions);
    reject(rows, failures, "expression", task);
    return keepRows(rows, passing);
  };
}

export function compileStep(node: StepNode, functions: UserFunctions): Step {
  switch (node.kind) {
    case "parseJson":
      return parseJsonStep(node);
    case "project":
      return projectStep(node, functions);
    case "filter":
      return filterStep(node, functions);
    case "explode":
      return explodeStep(node, functions);
    case "function":
      return functionStep(node, functions[node.functionIndex] as UserFunction);
    case "watermark":
      return watermarkStep(node);
  }
}
