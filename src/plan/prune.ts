import type { Schema } from "../columns/types.js";
import { columnsUsed } from "./expression.js";
import { eventTimesOf } from "./lineage.js";
import type { PlanNode } from "./plan-node.js";
import { expressionsOf } from "./tree.js";

const namesOf = (schema: Schema) => schema.map((field) => field.name);

/** A node's input with exactly these columns. Pruning alone may leave more, which earlier nodes need. */
function narrowed(input: PlanNode, names: readonly string[]): PlanNode {
  const schema = input.schema.filter((field) => names.includes(field.name));
  const pruned = pruneColumns(input, namesOf(schema));
  if (pruned.schema.length === schema.length) return pruned;
  const expressions = schema.map(({ name, type }) => ({ kind: "column" as const, name, type }));
  return { kind: "project", input: pruned, schema, expressions };
}

/**
 * Narrows every node to the columns that are used after it, so that the others are never decoded or stored.
 * The result shares no node between two places.
 */
export function pruneColumns(node: PlanNode, used: readonly string[] = namesOf(node.schema)): PlanNode {
  const schema = node.schema.filter((field) => used.includes(field.name));
  const own = expressionsOf(node).flatMap(columnsUsed);
  const passingOn = <Node extends PlanNode & { input: PlanNode }>(same: Node, more: readonly string[]) => {
    const input = pruneColumns(same.input, [...used, ...own, ...more]);
    return { ...same, schema: input.schema, input };
  };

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
    case "explode": {
      const keep = node.keep.filter((name) => used.includes(name));
      const kept = node.schema.filter(({ name }) => keep.includes(name) || !node.keep.includes(name));
      return { ...node, schema: kept, keep, input: pruneColumns(node.input, [...keep, ...own]) };
    }
    case "filter":
    case "sort":
    case "limit":
      return passingOn(node, []);
    case "watermark":
      return passingOn(node, [node.column]);
    case "deduplicate": {
      // As in Spark, an event time that nothing else uses does not make rows late here, nor in a join.
      const needed = [...used, ...node.columns, ...(node.isWithinWatermark ? eventTimesOf(node.input).keys() : [])];
      const input = narrowed(node.input, needed);
      return { ...node, schema: input.schema, input };
    }
    case "function":
    case "stateFunction":
      return { ...node, input: pruneColumns(node.input) };
    case "union":
      return { ...node, schema, inputs: node.inputs.map((input) => narrowed(input, used)) };
    case "aggregate":
      return { ...node, input: pruneColumns(node.input, [...node.keys.map((key) => key.column), ...own]) };
    case "join": {
      const [left, right] = node.inputs.map((input) => narrowed(input, [...used, ...own])) as [PlanNode, PlanNode];
      const hasRight = node.type !== "semi" && node.type !== "anti";
      return { ...node, schema: [...left.schema, ...(hasRight ? right.schema : [])], inputs: [left, right] };
    }
  }
}
