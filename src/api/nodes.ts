import { t } from "../columns/t.js";
import { checkDistinctNames, type Field, findField, isNested, type Schema, typeName } from "../columns/types.js";
import { OncewardError } from "../common/errors.js";
import { aggregateType } from "../plan/aggregate-types.js";
import type { Expression } from "../plan/expression.js";
import { type AggregateCall, findNode, type GroupKey, type PlanNode, type WatermarkNode } from "../plan/plan-node.js";
import { operatorIdOf } from "../state/state-key.js";
import { Aggregate, Window } from "./aggregates.js";
import { col, isExpr, resolveExpr } from "./expr.js";

/* Plan nodes from a user's arguments. Jobs may run without a type checker, so everything is checked here. */

export const invalidJob = (facts: string, nextStep: string) => new OncewardError("INVALID_JOB", facts, nextStep);

export interface Output {
  readonly name: string;
  readonly expression: Expression;
}

export function resolveArgument(argument: unknown, schema: Schema, user: string): Output {
  if (typeof argument === "string") return resolveExpr(col(argument), schema, user);
  if (isExpr(argument)) return resolveExpr(argument, schema, user);
  throw invalidJob(
    `${user} takes a column's name or an expression.`,
    'Write one such as "fare" or col("fare").times(2).',
  );
}

export const outputsOf = (schema: Schema): Output[] =>
  schema.map(({ name, type }) => ({ name, expression: { kind: "column", name, type } }));

function fieldOfKind(schema: Schema, name: string, kinds: readonly string[], user: string): Field {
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

export function projectNode(input: PlanNode, outputs: readonly Output[], user: string): PlanNode {
  if (outputs.length === 0) throw invalidJob(`${user} has no columns.`, "Name at least one.");
  const schema = outputs.map(({ name, expression }) => ({ name, type: expression.type }));
  const expressions = outputs.map((output) => output.expression);
  return { kind: "project", input, schema: checkDistinctNames(schema, user), expressions };
}

export function filterNode(input: PlanNode, condition: unknown): PlanNode {
  if (!isExpr(condition)) {
    throw invalidJob("filter takes an expression or a function.", 'Write one such as col("fare").gt(0).');
  }
  const { name, expression } = resolveExpr(condition, input.schema, "filter");
  if (expression.type.kind !== "boolean") {
    throw invalidJob(`filter: ${name} is ${typeName(expression.type)}, not BOOLEAN.`, "Compare it with something.");
  }
  return { kind: "filter", input, schema: input.schema, condition: expression };
}

export function watermarkNode(input: PlanNode, rule: Omit<WatermarkNode, "kind" | "input" | "schema">): PlanNode {
  if (findNode(input, "watermark") ?? findNode(input, "aggregate")) {
    throw invalidJob("A query has one watermark, before its aggregate.", "Remove this call of withWatermark.");
  }
  const { name } = fieldOfKind(input.schema, rule.column, ["timestamp"], "withWatermark");
  return { kind: "watermark", input, schema: input.schema, ...rule, column: name };
}

function groupKey(schema: Schema, given: unknown): { key: GroupKey; fields: Schema } {
  if (given instanceof Window) {
    const { column, sizeMs } = given as Window;
    const key = { kind: "window", column: fieldOfKind(schema, column, ["timestamp"], "window").name, sizeMs } as const;
    return { key, fields: ["window_start", "window_end"].map((name) => ({ name, type: t.timestamp })) };
  }
  if (typeof given !== "string") {
    throw invalidJob("groupBy takes column names and a window().", "Add a computed key with withColumn first.");
  }
  const field = findField(schema, given, "groupBy");
  if (isNested(field.type)) {
    throw invalidJob(`groupBy: "${field.name}" is ${typeName(field.type)}.`, "Group by the fields that it holds.");
  }
  return { key: { kind: "column", column: field.name }, fields: [field] };
}

function aggregateCall(schema: Schema, name: string, given: unknown): AggregateCall {
  const user = `agg: "${name}"`;
  if (!(given instanceof Aggregate)) throw invalidJob(`${user} is not an aggregate.`, 'Write one such as sum("fare").');
  const { name: functionName, argument: named } = given as Aggregate;
  const countsRows = functionName === "count" && (named === undefined || named === "*");
  const argument = countsRows ? undefined : resolveArgument(named, schema, user).expression;
  const type = aggregateType(functionName, argument?.type);
  if (type) return { function: functionName, argument, type };
  throw invalidJob(`${user}: ${functionName} cannot take ${typeName(argument!.type)}.`, "Cast the column to a number.");
}

export function aggregateNode(input: PlanNode, givenKeys: readonly unknown[], givenCalls: object): PlanNode {
  if (findNode(input, "aggregate")) {
    throw invalidJob("A query can have only one aggregate.", "Write the first to a sink, and aggregate it there.");
  }
  if (typeof givenCalls !== "object" || givenCalls === null || givenCalls instanceof Aggregate) {
    throw invalidJob("agg takes an object of aggregates.", 'Write one such as { trips: count(), fares: sum("fare") }.');
  }
  const keys = givenKeys.map((given) => groupKey(input.schema, given));
  const calls = Object.entries(givenCalls).map(([name, given]) => ({
    name,
    ...aggregateCall(input.schema, name, given),
  }));
  if (calls.length === 0) throw invalidJob("agg has no aggregates.", "Add one such as { trips: count() }.");
  const fields = [...keys.flatMap((key) => key.fields), ...calls.map(({ name, type }) => ({ name, type }))];
  return {
    kind: "aggregate",
    input,
    schema: checkDistinctNames(fields, "groupBy"),
    operatorId: operatorIdOf("aggregate-1"),
    keys: keys.map(({ key }) => key),
    calls: calls.map((call) => ({ function: call.function, argument: call.argument, type: call.type })),
  };
}
