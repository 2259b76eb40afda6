import { type Field, fieldsNamed, findField, ownName } from "../columns/types.js";
import { resolveSyntax } from "../operators/expressions/resolve.js";
import type { JoinNode, JoinType, PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { termsOf } from "../plan/tree.js";
import { invalidJob } from "./mistake.js";
import { conditionOf, itemOf, projectNode } from "./select.js";

export type JoinOn = { readonly condition: Syntax } | { readonly using: readonly string[] } | undefined;

const columnOf = ({ name }: { name: string }): Syntax => ({ kind: "column", name });
const isFilter = (type: JoinType) => type === "semi" || type === "anti";

function joinOn(
  left: PlanNode,
  right: PlanNode,
  type: JoinType,
  conditions: readonly Syntax[],
  analysis: Analysis,
): JoinNode {
  const both = [...left.schema, ...right.schema];
  const shared = left.schema.find(({ name }) =>
    right.schema.some((other) => other.name.toLowerCase() === name.toLowerCase()),
  );
  if (shared) {
    const facts = `${analysis.user}: both sides of the join have a column "${shared.name}".`;
    throw invalidJob(facts, 'Rename one, or give each side a name of its own with .as("name").');
  }
  const terms = conditions.flatMap((condition) => termsOf(conditionOf(condition, both, analysis)));
  return { kind: "join", type, inputs: [left, right], terms, schema: isFilter(type) ? left.schema : both };
}

/** The columns that `using` stands for. A window is its two ends. */
function usedNames(left: PlanNode, using: readonly string[]): string[] {
  const isWindow = (name: string) => /^(session_)?window$/i.test(name) && fieldsNamed(left.schema, name).length === 0;
  return using.flatMap((name) => (isWindow(name) ? ["window_start", "window_end"] : name));
}

function joinUsing(
  left: PlanNode,
  right: PlanNode,
  type: JoinType,
  using: readonly string[],
  analysis: Analysis,
): PlanNode {
  const { user } = analysis;
  const names = usedNames(left, using);
  const leftKeys = names.map((name) => findField(left.schema, name, `${user}, on the left`));
  const rightKeys = names.map((name) => findField(right.schema, name, `${user}, on the right`));
  // Columns of the right that will not be seen get names that cannot meet the left's.
  const isHidden = (field: Field) => isFilter(type) || rightKeys.includes(field);
  const hidden = (field: Field) => ({ name: `(right ${field.name})`, expression: itemOf(field).expression });
  const renamed = projectNode(
    right,
    right.schema.map((field) => (isHidden(field) ? hidden(field) : itemOf(field))),
    user,
  );
  const pairs = leftKeys.map((key, index) => [columnOf(key), columnOf(hidden(rightKeys[index]!))]);
  const joined = joinOn(
    left,
    renamed,
    type,
    pairs.map((args) => ({ kind: "call", name: "=", args })),
    analysis,
  );

  const keys = pairs.map((args, index) => {
    const value: Syntax = type === "full" ? { kind: "call", name: "coalesce", args } : args[type === "right" ? 1 : 0]!;
    return { name: ownName(leftKeys[index]!), expression: resolveSyntax(value, joined.schema, analysis) };
  });
  const others = [
    ...left.schema.filter((field) => !leftKeys.includes(field)),
    ...right.schema.filter((field) => !isHidden(field)),
  ];
  return projectNode(joined, [...keys, ...others.map(itemOf)], user);
}

export function joinNode(left: PlanNode, right: PlanNode, type: JoinType, on: JoinOn, analysis: Analysis): PlanNode {
  if (on && "using" in on) return joinUsing(left, right, type, on.using, analysis);
  return joinOn(left, right, type, on ? [on.condition] : [], analysis);
}
