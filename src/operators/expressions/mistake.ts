import { typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { expressionText } from "../../plan/expression.js";
import { pointAt } from "../../plan/place.js";
import type { Analysis, Place } from "../../plan/syntax.js";
import type { Operand } from "./signature.js";

export const textOf = (operand: Operand) => expressionText(operand.expression);
export const typeFact = (operand: Operand) => `${textOf(operand)} is ${typeName(operand.expression.type)}`;

/** A mistake in an expression. `locating` adds where it is. */
export function mistake(facts: string, nextStep: string): OncewardError {
  return new OncewardError("INVALID_JOB", facts, nextStep);
}

const located = new WeakSet<OncewardError>();

/** Gives a mistake the name of the user's call and the place in the SQL text. The innermost place is kept. */
export function locating<Result>(at: Place | undefined, { user }: Analysis, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof OncewardError) || located.has(error)) throw error;
    const facts = error.facts.startsWith(`${user}: `) ? error.facts : `${user}: ${error.facts}`;
    const placed = new OncewardError(error.code, at ? `${facts} It is ${pointAt(at)}.` : facts, error.nextStep);
    if (at) located.add(placed);
    throw placed;
  }
}
