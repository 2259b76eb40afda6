import { fieldOf, itemOf } from "../analyzer/select.js";
import { fieldsNamed } from "../columns/types.js";
import { columnsUsed } from "../plan/expression.js";
import type { PlanNode } from "../plan/plan-node.js";
import { WINDOW_COLUMNS } from "./names.js";

/**
 * The same rows, with the struct that `SELECT window` made turned back into the window's two columns. The watermark
 * is followed through columns only, and a later window or join needs it. Undefined if the column is no such struct.
 */
export function splitWindow(node: PlanNode, name: string): PlanNode | undefined {
  if (node.kind !== "project" || WINDOW_COLUMNS.some((end) => fieldsNamed(node.schema, end).length > 0))
    return undefined;
  const index = node.schema.findIndex((field) => field.name === name);
  const window = node.expressions[index];
  if (window?.type.kind !== "struct" || window.type.fields.map((field) => field.name).join() !== "start,end")
    return undefined;

  let input: PlanNode | undefined = node.input;
  let ends = window.kind === "call" && window.name === "struct" ? window.args : [];
  if (window.kind === "column") {
    const uses = node.expressions.flatMap(columnsUsed).filter((used) => used === window.name);
    input = uses.length === 1 ? splitWindow(input, window.name) : undefined;
    ends = (input?.schema ?? [])
      .filter((field) => WINDOW_COLUMNS.includes(field.name))
      .map((field) => itemOf(field).expression);
  }
  if (!input || ends.length !== 2 || ends.some(({ kind }) => kind !== "column")) return undefined;
  const fields = ends.map((expression, i) => fieldOf({ name: WINDOW_COLUMNS[i]!, expression }));
  return {
    ...node,
    input,
    schema: node.schema.flatMap((field, i) => (i === index ? fields : field)),
    expressions: node.expressions.flatMap((expression, i) => (i === index ? ends : expression)),
  };
}
