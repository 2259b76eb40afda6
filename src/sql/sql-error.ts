import { OncewardError } from "../common/errors.js";
import { pointAt } from "../plan/place.js";
import type { Place } from "../plan/syntax.js";

/** A mistake in SQL text. `user` names the call that was given the text. */
export function sqlError(user: string, problem: string, place: Place | undefined, nextStep: string): OncewardError {
  const where = place ? ` It is ${pointAt(place)}.` : "";
  return new OncewardError("INVALID_JOB", `${user}: ${problem}.${where}`, nextStep);
}

/** Gives a place to the analyzer's errors that have none, such as those about a whole join or union. */
export function locating<Result>(place: Place, analyze: () => Result): Result {
  try {
    return analyze();
  } catch (error) {
    if (!(error instanceof OncewardError) || /at line \d+, column \d+/i.test(error.message)) throw error;
    throw new OncewardError(error.code, `${error.facts} It is ${pointAt(place)}.`, error.nextStep);
  }
}
