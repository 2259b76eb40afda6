import type { PlanNode } from "../plan/plan-node.js";
import type { Source } from "../sources/source.js";
import type { DefinedSource } from "./definition.js";

/** Keeps jobs from the real world while `onceward chaos` loads them. The package does not export it. */
export interface Confinement {
  /** The job reads what this returns, also in `collect` and `show`. */
  replaceSource(defined: DefinedSource): Source<unknown>;
  /** Is told the plan of each query, `collect` and `show`. */
  noteRead(plan: PlanNode): void;
  /** What a job fails with when code tries to run it. */
  refusalToStart(job: string): Error;
}

let current: Confinement | undefined;

/** Holds for every job that this process defines from now on. */
export function confineJobs(confinement: Confinement): void {
  current = confinement;
}

export const currentConfinement = () => current;
