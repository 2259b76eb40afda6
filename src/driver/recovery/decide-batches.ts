import type { BatchPlan, BatchResult, Progress } from "../../checkpoint/records.js";
import { OncewardError } from "../../common/errors.js";

/* Recovery is decided by pure functions over what was found. A state that no rule explains stops the job. */

export interface FoundBatches {
  /** For messages. */
  readonly locate: (kind: "plans" | "results", batch: number) => string;
  readonly checkpointed: Progress;
  /** The last batch that is known to have been planned. */
  readonly plannedBatch: number;
  /** Those after the checkpoint, in order. */
  readonly plans: readonly BatchPlan[];
  readonly results: readonly BatchResult[];
  /** Something of the last plan's batch can be seen, so it had a result. */
  readonly isLastPublished: boolean;
}

export interface BatchRecovery {
  /** After the last batch that is certainly finished: a batch is planned only once the one before it is. */
  readonly finished: Progress;
  /** Has its outcome, which the sink may or may not have. */
  readonly toPublish?: { readonly plan: BatchPlan; readonly result: BatchResult };
  /** Has no outcome, so nothing of it can be seen. */
  readonly toRun?: BatchPlan;
}

export function decideBatches(found: FoundBatches): BatchRecovery {
  const { checkpointed, plans, results } = found;
  const lastBatch = Math.max(found.plannedBatch, plans.at(-1)?.batch ?? 0, results.at(-1)?.progress.batch ?? 0);
  for (let batch = checkpointed.batch + 1, index = 0; batch <= lastBatch; batch++, index++) {
    const lacksPlan = plans[index]?.batch !== batch;
    const mayLackResult = batch === lastBatch && !found.isLastPublished;
    if (!lacksPlan && (mayLackResult || results[index]?.progress.batch === batch)) continue;
    throw new OncewardError(
      "CHECKPOINT_INCONSISTENT",
      `The ${lacksPlan ? "plan" : "result"} of batch ${batch} is missing: ${found.locate(lacksPlan ? "plans" : "results", batch)}. ` +
        `The checkpoint covers batch ${checkpointed.batch}, and batch ${lastBatch} was planned.`,
      "Restore the checkpoint location from a backup.",
    );
  }

  const plan = plans.at(-1);
  if (!plan) return { finished: checkpointed };
  const finished = results[plans.length - 2]?.progress ?? checkpointed;
  const result = results[plans.length - 1];
  return result ? { finished, toPublish: { plan, result } } : { finished, toRun: plan };
}

export type StateRecovery =
  | { readonly kind: "current" }
  | { readonly kind: "behind"; readonly afterBatch: number }
  /** Missing, dirty, damaged, older than the checkpoint, or from another lineage. */
  | { readonly kind: "rebuild" };

/** `history` is the checkpoint's progress, then each result's. */
export function decideState(stamp: string | undefined, history: readonly Progress[]): StateRecovery {
  const reached = history.findLast((progress) => progress.stateStamp === stamp);
  if (!reached) return { kind: "rebuild" };
  return reached === history.at(-1) ? { kind: "current" } : { kind: "behind", afterBatch: reached.batch };
}
