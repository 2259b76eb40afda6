import { OncewardError } from "../common/errors.js";
import type { Place } from "../plan/syntax.js";

/** A mistake in SQL text. `user` names the call that was given the text. */
export function sqlError(user: string, problem: string, place: Place | undefined, nextStep: string): OncewardError {
  const where = place ? `, at character ${place.start + 1}` : "";
  return new OncewardError("INVALID_JOB", `${user}: ${problem}${where}.`, nextStep);
}
