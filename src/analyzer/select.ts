import { t } from "../columns/t.js";
import {
  checkDistinctNames,
  type DataType,
  type Field,
  findField,
  ownName,
  type Schema,
  typeName,
} from "../columns/types.js";
import { type ResolvedItem, resolveItems, resolveSyntax } from "../operators/expressions/resolve.js";
import { type Expression, expressionText } from "../plan/expression.js";
import type { ExplodeNode, PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { invalidJob, mistakeIn } from "./mistake.js";

/* Nodes that handle each row by itself. Jobs may run without a type checker, so everything is checked here. */

export const itemOf = ({ name, type, qualifier }: Field): ResolvedItem => ({
  name,
  qualifier,
  expression: { kind: "column", name, type },
});

export function fieldOf({ name, qualifier, expression }: ResolvedItem): Field {
  return { name, type: expression.type, ...(qualifier !== undefined && { qualifier }) };
}

export function projectNode(input: PlanNode, items: readonly ResolvedItem[], user: string): PlanNode {
  if (items.length === 0) throw invalidJob(`${user} leaves no columns.`, "Keep at least one.");
  const schema = checkDistinctNames(items.map(fieldOf), user);
  return { kind: "project", input, schema, expressions: items.map((item) => item.expression) };
}

export function fieldOfKind(schema: Schema, name: string, kinds: readonly string[], user: string): Field {
  const field = findField(schema, name, user);
  if (kinds.includes(field.type.kind)) return field;
  const facts = `${user}: column "${field.name}" is ${typeName(field.type)}, not ${kinds.join(" or ").toUpperCase()}.`;
  throw invalidJob(facts, `Declare it as t.${kinds[0]}, or cast it with withColumn.`);
}

export function parseJsonNode(input: PlanNode, fields: Schema, column: string, keep: readonly string[]): PlanNode {
  const { name } = fieldOfKind(input.schema, column, ["string", "binary"], "parseJson");
  const kept = keep.map((each) => findField(input.schema, each, "parseJson"));
  const schema = checkDistinctNames([...fields, ...kept], "parseJson");
  return { kind: "parseJson", input, schema, column: name, keep: kept.map((field) => field.name) };
}

function explosionIn(item: Syntax) {
  const call = item.kind === "alias" ? item.input : item;
  if (call.kind !== "call" || !/^(pos)?explode(_outer)?$/.test(call.name)) return undefined;
  return { call, alias: item.kind === "alias" ? item.name : undefined };
}

/** The node, and the columns that the call gives. */
function explodeNode(input: PlanNode, item: Syntax, analysis: Analysis): { node: ExplodeNode; items: ResolvedItem[] } {
  const { call, alias } = explosionIn(item)!;
  const items = call.args.length === 1 ? resolveSyntax(call.args[0]!, input.schema, analysis) : undefined;
  const type = items?.type;
  if (!items || (type?.kind !== "array" && type?.kind !== "map")) {
    throw mistakeIn(call, analysis, `${call.name} takes one array or map.`, "split() turns a string into an array.");
  }
  const values: Record<string, DataType> =
    type.kind === "array" ? { col: type.element } : { key: type.key, value: type.value };
  // These names cannot meet the input's, whatever those are.
  const made = Object.entries<DataType>({ pos: t.int, ...values }).map(([own, kind]) => ({
    own,
    name: `(${own})`,
    type: kind,
  }));
  const shown = call.name.startsWith("pos") ? made : made.slice(1);
  if (alias !== undefined && shown.length > 1) {
    const names = shown.map(({ own }) => own).join(", ");
    throw mistakeIn(item, analysis, `${call.name} gives several columns: ${names}.`, "Rename them afterwards.");
  }
  const schema = [...input.schema, ...made.map(({ name, type: kind }) => ({ name, type: kind }))];
  const keep = input.schema.map((field) => field.name);
  return {
    node: { kind: "explode", input, schema, items, keep, isOuter: call.name.endsWith("_outer") },
    items: shown.map((field) => ({ ...itemOf(field), name: alias ?? field.own })),
  };
}

export function selectNode(input: PlanNode, items: readonly Syntax[], analysis: Analysis): PlanNode {
  const explosion = items.find(explosionIn);
  const exploded = explosion && explodeNode(input, explosion, analysis);
  const resolved = items.flatMap((item) =>
    item === explosion ? exploded!.items : resolveItems([item], input.schema, analysis),
  );
  return projectNode(exploded?.node ?? input, resolved, analysis.user);
}

export function conditionOf(syntax: Syntax, schema: Schema, analysis: Analysis): Expression {
  const isNull = syntax.kind === "constant" && syntax.literal.value === null;
  const condition = resolveSyntax(isNull ? { kind: "cast", input: syntax, type: t.boolean } : syntax, schema, analysis);
  if (condition.type.kind === "boolean") return condition;
  const facts = `${expressionText(condition)} is ${typeName(condition.type)}, not BOOLEAN.`;
  throw mistakeIn(syntax, analysis, facts, "Compare it with something.");
}

export function filterNode(input: PlanNode, condition: Syntax, analysis: Analysis): PlanNode {
  return { kind: "filter", input, schema: input.schema, condition: conditionOf(condition, input.schema, analysis) };
}

export function qualifyNode(input: PlanNode, qualifier: string): PlanNode {
  const items = input.schema.map((field) => ({ ...itemOf(field), name: `${qualifier}.${ownName(field)}`, qualifier }));
  return projectNode(input, items, `"${qualifier}"`);
}

/** Drops each qualifier that is not needed to tell two columns apart. */
export function unqualifyNode(input: PlanNode): PlanNode {
  const { schema } = input;
  if (schema.every((field) => field.qualifier === undefined)) return input;
  const isAlone = (field: Field) =>
    schema.every((other) => other === field || ownName(other).toLowerCase() !== ownName(field).toLowerCase());
  const items = schema.map((field) =>
    isAlone(field) ? { name: ownName(field), expression: itemOf(field).expression } : itemOf(field),
  );
  return projectNode(input, items, "select");
}
