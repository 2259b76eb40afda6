import type { Schema } from "../columns/types.js";
import { columnsUsed } from "./expression.js";
import type { PlanNode } from "./plan-node.js";

const namesOf = (schema: Schema) => schema.map((field) => field.name);

/** Narrows every node to the columns that are used after it, so that the others are never decoded. */
export function pruneColumns(node: PlanNode, used: readonly string[] = namesOf(node.schema)): PlanNode {
  const schema = node.schema.filter((field) => used.includes(field.name));
  switch (node.kind) {
    case "source":
      return { ...node, schema };
    case "parseJson": {
      const keep = node.keep.filter((name) => used.includes(name));
      return { ...node, schema, keep, input: pruneColumns(node.input, [node.column, ...keep]) };
    }
    case "project": {
      const expressions = node.expressions.filter((_, index) => used.includes(node.schema[index]!.name));
      return { ...node, schema, expressions, input: pruneColumns(node.input, expressions.flatMap(columnsUsed)) };
    }
    case "filter":
    case "watermark": {
      const own = node.kind === "filter" ? columnsUsed(node.condition) : [node.column];
      const input = pruneColumns(node.input, [...used, ...own]);
      return { ...node, schema: input.schema, input };
    }
    case "function":
      return { ...node, input: pruneColumns(node.input) };
    case "aggregate": {
      const argumentColumns = node.calls.flatMap((call) => (call.argument ? columnsUsed(call.argument) : []));
      return { ...node, input: pruneColumns(node.input, [...node.keys.map((key) => key.column), ...argumentColumns]) };
    }
  }
}
