import { findField, typeName } from "../columns/types.js";
import { expressionText } from "./expression.js";
import type { OutputMode } from "./output-mode.js";
import { findNode, hasWatermarkedWindow, type PlanNode } from "./plan-node.js";

/** Says in words what a query's state means. A query can continue from stored state only while this is unchanged. */
export function stateLayout(plan: PlanNode, outputMode: OutputMode): string {
  const node = findNode(plan, "aggregate");
  if (!node) return "no aggregate";
  const keys = node.keys.map((key) => {
    if (key.kind === "window") return `window(${key.column}, ${key.sizeMs} ms)`;
    return `${key.column} ${typeName(findField(node.input.schema, key.column, "groupBy").type)}`;
  });
  const calls = node.calls.map(({ function: name, argument }) =>
    argument ? `${name}(${expressionText(argument)} ${typeName(argument.type)})` : `${name}()`,
  );
  const closing = outputMode !== "complete" && hasWatermarkedWindow(node) ? ", closed by a watermark" : "";
  return `${calls.join(", ")} by (${keys.join(", ")}) in ${outputMode} mode${closing}`;
}
