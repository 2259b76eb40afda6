import type { QueryCheckpoint } from "../../checkpoint/records.js";
import { OncewardError } from "../../common/errors.js";
import { sourceOf } from "../../plan/plan-node.js";
import { stateLayout } from "../../plan/state-layout.js";
import type { Acceptance, QuerySpec } from "../job-spec.js";

type Comparable = Pick<QueryCheckpoint, "dag" | "outputMode" | "isBatch">;

function traitsOf({ dag, outputMode, isBatch }: Comparable): string[] {
  return [
    `a query of source "${sourceOf(dag).source}"`,
    isBatch ? "a batch query" : "a streaming query",
    `a query with ${stateLayout(dag, outputMode)}`,
  ];
}

/** Refuses a change of code that the stored progress and state of a query that has run would not fit. */
export function checkQueryChange(saved: QueryCheckpoint, spec: QuerySpec | undefined, accept: readonly Acceptance[]) {
  if (!spec) {
    if (accept.includes("removed-query")) return;
    throw new OncewardError(
      "JOB_CHANGED",
      `The checkpoint has a query "${saved.name}", which the job no longer has.`,
      "Put it back, or start with --accept removed-query to drop its progress and state.",
    );
  }
  const before = traitsOf(saved);
  const now = traitsOf({ ...spec, dag: spec.plan });
  const changed = before.findIndex((trait, index) => trait !== now[index]);
  if (changed === -1) return;
  throw new OncewardError(
    "JOB_CHANGED",
    `Query "${saved.name}" cannot continue from the checkpoint: it was ${before[changed]}, and is now ${now[changed]}.`,
    "Undo the change, or give the query a new name and a new output, and start with --accept removed-query.",
  );
}
