import { findField, isNested, typeName } from "../columns/types.js";
import { checkWholeNumber } from "../common/options.js";
import { castTo, resolveSyntax } from "../operators/expressions/resolve.js";
import { widestType } from "../operators/expressions/signature.js";
import type { PlanNode, WatermarkNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { isStatic, nodesOf } from "../plan/tree.js";
import { invalidJob, mistakeIn } from "./mistake.js";
import { fieldOfKind, itemOf, projectNode } from "./select.js";

const DEFAULT_IDLE_TIMEOUT_MS = 60_000;
const DEFAULT_FUTURE_SKEW_MS = 3_600_000;

/** By position. The names are the first input's, and each type is the widest. */
export function unionNode(inputs: readonly PlanNode[], analysis: Analysis): PlanNode {
  const { user } = analysis;
  const first = inputs[0]!;
  if (inputs.some((input) => input.schema.length !== first.schema.length)) {
    const counts = inputs.map((input) => input.schema.length).join(" and ");
    throw invalidJob(`${user}: the sides of a union have ${counts} columns.`, "Select the same number from each.");
  }
  if (new Set(inputs.map(isStatic)).size > 1) {
    throw invalidJob(
      `${user}: a union has a stream on one side and job.read on the other.`,
      "Use job.readStream for both.",
    );
  }
  const schema = first.schema.map((field, index) => {
    const types = inputs.map((input) => input.schema[index]!.type);
    const type = widestType(types);
    if (type) return { ...field, type };
    const facts = `${user}: column ${index + 1} of a union, "${field.name}", is ${types.map(typeName).join(" and ")}.`;
    throw invalidJob(facts, "Cast them to one type. Columns are matched by position.");
  });
  const aligned = inputs.map((input) => {
    const items = schema.map((field, index) => ({
      ...itemOf(field),
      expression: castTo(itemOf(input.schema[index]!).expression, field.type, analysis),
    }));
    return projectNode(input, items, user);
  });
  return { kind: "union", inputs: aligned, schema };
}

export function deduplicateNode(
  input: PlanNode,
  names: readonly string[] | undefined,
  isWithinWatermark: boolean,
  { user }: Analysis,
): PlanNode {
  const fields = names?.length ? names.map((name) => findField(input.schema, name, user)) : input.schema;
  const columns = [...new Set(fields.map((field) => field.name))];
  return { kind: "deduplicate", input, schema: input.schema, columns, isWithinWatermark };
}

export function sortNode(
  input: PlanNode,
  givenOrders: readonly { value: Syntax; descending: boolean; nullsFirst: boolean }[],
  analysis: Analysis,
): PlanNode {
  if (givenOrders.length === 0) throw invalidJob(`${analysis.user} has nothing to sort by.`, "Name a column.");
  const orders = givenOrders.flatMap(({ value: syntax, descending, nullsFirst }) => {
    const value = resolveSyntax(syntax, input.schema, analysis);
    const { type } = value;
    // A struct, such as a window, sorts by its fields in turn.
    const fields = type.kind === "struct" ? type.fields : undefined;
    const values = fields?.map(({ name }) =>
      resolveSyntax({ kind: "field", input: syntax, name }, input.schema, analysis),
    );
    if ((values ?? [value]).some((each) => isNested(each.type))) {
      throw mistakeIn(syntax, analysis, `rows cannot be sorted by ${typeName(type)}.`, "Sort by something in it.");
    }
    return (values ?? [value]).map((each) => ({ value: each, descending, nullsFirst }));
  });
  return { kind: "sort", input, schema: input.schema, orders };
}

export function limitNode(input: PlanNode, count: number, { user }: Analysis): PlanNode {
  return {
    kind: "limit",
    input,
    schema: input.schema,
    count: checkWholeNumber(`${user}: the limit`, count, 0, 2 ** 31 - 1),
  };
}

/** Whether rows after this node can no longer be traced to a partition, which a watermark needs. */
function hidesPartitions(node: PlanNode): boolean {
  if (node.kind === "join") return !node.inputs.some(isStatic);
  return !isStatic(node) && ["aggregate", "stateFunction", "sort"].includes(node.kind);
}

export function watermarkNode(
  input: PlanNode,
  rule: Pick<WatermarkNode, "column" | "delayMs"> & Partial<Pick<WatermarkNode, "idleTimeoutMs" | "maxFutureSkewMs">>,
  { user }: Analysis,
): PlanNode {
  const { name: column } = fieldOfKind(input.schema, rule.column, ["timestamp"], user);
  // In a batch nothing is late.
  if (isStatic(input)) return input;
  if (nodesOf(input).some((node) => node.kind === "watermark" || hidesPartitions(node))) {
    throw invalidJob(
      `${user}: a stream has one watermark, set before any aggregate, join of streams or custom state.`,
      "Set it earlier. It carries through those, and through transformWithState if that names its eventTime.",
    );
  }
  const { delayMs, idleTimeoutMs = DEFAULT_IDLE_TIMEOUT_MS, maxFutureSkewMs = DEFAULT_FUTURE_SKEW_MS } = rule;
  return { kind: "watermark", input, schema: input.schema, column, delayMs, idleTimeoutMs, maxFutureSkewMs };
}
