import type { QueryCheckpoint } from "../../checkpoint/records.js";
import { typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { expressionText } from "../../plan/expression.js";
import type { PlanNode } from "../../plan/plan-node.js";
import { nodesOf, streamNamesOf } from "../../plan/tree.js";
import type { Acceptance, QuerySpec } from "../job-spec.js";

/** Refuses a change of code that the progress of a query that has run would not fit. */
export function checkQueryChange(saved: QueryCheckpoint, spec: QuerySpec | undefined, accept: readonly Acceptance[]) {
  if (!spec) {
    if (accept.includes("removed-query")) return;
    throw new OncewardError(
      "JOB_CHANGED",
      `The checkpoint has a query "${saved.name}", which the job no longer has.`,
      "Put it back, or start with --accept removed-query to drop its progress and state.",
    );
  }
  const refuse = (facts: string) =>
    new OncewardError(
      "JOB_CHANGED",
      `Query "${saved.name}" cannot continue from the checkpoint: ${facts}.`,
      "Undo the change, or give the query a new name and a new output, and start with --accept removed-query.",
    );
  if (saved.isBatch !== spec.isBatch) throw refuse(`it was a ${saved.isBatch ? "batch" : "streaming"} query`);
  const dropped = streamNamesOf(saved.dag).find((source) => !streamNamesOf(spec.plan).includes(source));
  if (dropped !== undefined) throw refuse(`it no longer reads source "${dropped}"`);
}

function featuresOf(node: PlanNode): string[] {
  switch (node.kind) {
    case "filter":
      return [`the filter ${expressionText(node.condition)}`];
    case "project":
      return node.expressions.flatMap((expression, index) =>
        expression.kind === "column" ? [] : `${node.schema[index]!.name} = ${expressionText(expression)}`,
      );
    case "join":
      return node.terms.map((term) => `the join term ${expressionText(term)}`);
    case "watermark":
      return [`the watermark of ${node.delayMs} ms on ${node.column}`];
    case "function":
      return [`a ${node.role} function`];
    case "limit":
      return [`the limit ${node.count}`];
    default:
      return [];
  }
}

/** What differs between two plans, in words. The code inside users' functions cannot be seen. */
export function describeChanges(before: PlanNode, after: PlanNode): string[] {
  const [old, current] = [before, after].map((plan) => [
    ...nodesOf(plan).flatMap(featuresOf),
    ...plan.schema.map(({ name, type }) => `the column ${name} ${typeName(type)}`),
  ]) as [string[], string[]];
  return [
    ...old.filter((feature) => !current.includes(feature)).map((feature) => `removed ${feature}`),
    ...current.filter((feature) => !old.includes(feature)).map((feature) => `added ${feature}`),
  ];
}
