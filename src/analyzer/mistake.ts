import { OncewardError } from "../common/errors.js";
import { pointAt } from "../plan/place.js";
import type { Analysis, Syntax } from "../plan/syntax.js";

export const invalidJob = (facts: string, nextStep: string) => new OncewardError("INVALID_JOB", facts, nextStep);

/** An error in one of a call's arguments, which points at it if it was written in SQL. */
export function mistakeIn(syntax: Syntax | undefined, { user }: Analysis, facts: string, nextStep: string) {
  return invalidJob(`${user}: ${facts}${syntax?.at ? ` It is ${pointAt(syntax.at)}.` : ""}`, nextStep);
}
