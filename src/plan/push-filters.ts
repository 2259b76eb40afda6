import { canWiden } from "../columns/widening.js";
import { columnsUsed, type Expression, usesUserFunction } from "./expression.js";
import type { PlanNode } from "./plan-node.js";
import { mapInputs, termsOf } from "./tree.js";

const filtered = (input: PlanNode, condition: Expression): PlanNode => ({
  kind: "filter",
  input,
  schema: input.schema,
  condition,
});

function renameColumns(expression: Expression, names: ReadonlyMap<string, string>): Expression {
  if (expression.kind === "column") return { ...expression, name: names.get(expression.name)! };
  if ("input" in expression) return { ...expression, input: renameColumns(expression.input, names) };
  return "args" in expression
    ? { ...expression, args: expression.args.map((arg) => renameColumns(arg, names)) }
    : expression;
}

const SAFE_CALLS = ["=", "!=", "<", "<=", ">", ">=", "<=>", "and", "or", "not", "in", "isnull", "isnotnull", "like"];

function cannotFail(expression: Expression): boolean {
  if (expression.kind === "call") return SAFE_CALLS.includes(expression.name) && expression.args.every(cannotFail);
  if (expression.kind === "cast")
    return canWiden(expression.input.type, expression.type, false) && cannotFail(expression.input);
  return expression.kind === "field" ? cannotFail(expression.input) : true;
}

/** The node with the term applied just before its watermarks. Undefined if the term cannot get there. */
function pushed(node: PlanNode, term: Expression): PlanNode | undefined {
  const withInput = (input: PlanNode | undefined) => input && mapInputs(node, () => input);
  switch (node.kind) {
    case "watermark":
      return columnsUsed(term).includes(node.column) ? undefined : withInput(filtered(node.input, term));
    case "filter":
      // The filter that stays may be what guards the term.
      return cannotFail(term) ? withInput(pushed(node.input, term)) : undefined;
    case "project": {
      const inputNames = new Map(
        node.expressions.flatMap((each, index) =>
          each.kind === "column" ? [[node.schema[index]!.name, each.name]] : [],
        ),
      );
      if (!columnsUsed(term).every((name) => inputNames.has(name))) return undefined;
      return withInput(pushed(node.input, renameColumns(term, inputNames)));
    }
    case "union":
      return mapInputs(node, (input) => pushed(input, term) ?? filtered(input, term));
    default:
      return undefined;
  }
}

/** As in Spark, a row that a filter drops for a reason other than its event time does not move the watermark. */
export function pushFilters(whole: PlanNode): PlanNode {
  const node = mapInputs(whole, pushFilters);
  if (node.kind !== "filter" || usesUserFunction(node.condition)) return node;
  const terms = termsOf(node.condition);
  if (!terms.some((term) => pushed(node.input, term))) return node;
  return terms.reduce((input, term) => pushed(input, term) ?? filtered(input, term), node.input);
}
