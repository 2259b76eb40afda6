import type { JoinOn } from "../analyzer/join.js";
import { invalidJob } from "../analyzer/mistake.js";
import { checkChoice } from "../common/options.js";
import type { JoinType } from "../plan/plan-node.js";
import type { Syntax } from "../plan/syntax.js";
import { Window } from "./aggregates.js";
import { col, isExpr, syntaxOfExpr } from "./expr.js";

/* Reads what users pass to a stream's methods. */

export function checkText(text: unknown, user: string): string {
  if (typeof text === "string" && text !== "") return text;
  throw invalidJob(
    `${user} needs a string, not ${isExpr(text) ? "an expression" : JSON.stringify(text)}.`,
    "Pass one.",
  );
}

export function syntaxOfArgument(argument: unknown, user: string): Syntax {
  if (argument instanceof Window) return argument.syntax;
  if (typeof argument === "string") return syntaxOfExpr(col(argument));
  if (isExpr(argument)) return syntaxOfExpr(argument);
  throw invalidJob(
    `${user} takes a column's name or an expression.`,
    'Write one such as "fare" or col("fare").times(2).',
  );
}

export function orderOf(argument: unknown) {
  const syntax = syntaxOfArgument(argument, "orderBy");
  const hasDirection = syntax.kind === "call" && (syntax.name === "asc" || syntax.name === "desc");
  const descending = hasDirection && syntax.name === "desc";
  return { value: hasDirection ? syntax.args[0]! : syntax, descending, nullsFirst: !descending };
}

const JOIN_SPELLINGS = {
  inner: "inner",
  left: "left",
  left_outer: "left",
  right: "right",
  right_outer: "right",
  full: "full",
  full_outer: "full",
  outer: "full",
  semi: "semi",
  left_semi: "semi",
  anti: "anti",
  left_anti: "anti",
} as const satisfies Record<string, JoinType>;

export type JoinHow = keyof typeof JOIN_SPELLINGS;

export function joinTypeOf(how = "inner"): JoinType {
  // Spark's "leftOuter" is its "left_outer".
  const spelling = String(how)
    .replace(/(?<=[a-z])[A-Z]/, "_$&")
    .toLowerCase();
  return JOIN_SPELLINGS[checkChoice("A join's type", spelling, Object.keys(JOIN_SPELLINGS) as JoinHow[])];
}

export function joinOnOf(on: unknown): JoinOn {
  if (isExpr(on)) return { condition: syntaxOfExpr(on) };
  const names: unknown[] = [on].flat();
  if (names.length > 0 && names.every((name) => typeof name === "string")) return { using: names };
  throw invalidJob("join has nothing to join on.", 'Pass column names, or a condition such as expr("a.id = b.id").');
}
