import path from "node:path";
import { confineJobs } from "../../api/confinement.js";
import type { DefinedSource, Definition } from "../../api/definition.js";
import { withoutCommits } from "../../api/run-batch.js";
import { OncewardError } from "../../common/errors.js";
import type { PlanNode } from "../../plan/plan-node.js";
import { isStatic } from "../../plan/tree.js";
import type { Source } from "../../sources/source.js";
import { sourceWith } from "../../sources/source-with.js";
import type { Disk } from "../../storage/disk.js";
import { loadDefinition } from "../load-job.js";

function confinedDisk(disk: Disk, folder: string): Disk {
  async function within<Result>(targets: readonly string[], change: () => Promise<Result>): Promise<Result> {
    const outside = targets.find(
      (target) => !(path.resolve(target) + path.sep).startsWith(path.resolve(folder) + path.sep),
    );
    if (outside === undefined) return change();
    const nextStep = 'Under "onceward chaos" a source may only read. Give it a sample with --input NAME=FILE.';
    throw new OncewardError("SOURCE_UNUSABLE", `A source tried to change ${outside}.`, nextStep);
  }
  return {
    ...disk,
    open: (file, mode) => within(mode === "read" ? [] : [file], () => disk.open(file, mode)),
    makeFolder: (target) => within([target], () => disk.makeFolder(target)),
    rename: (from, to) => within([from, to], () => disk.rename(from, to)),
    link: (from, to) => within([to], () => disk.link(from, to)),
    remove: (target) => within([target], () => disk.remove(target)),
    lock: (file) => within([file], () => disk.lock(file)),
  };
}

/** Never learns that its records were handled, and changes no file outside its own scratch folder. */
export function readOnly(source: Source<unknown>): Source<unknown> {
  const open: Source["open"] = (context) =>
    source.open({ ...context, disk: confinedDisk(context.disk, context.scratchFolder) });
  return withoutCommits(sourceWith(source, { open }));
}

export interface ConfinedJob {
  readonly definition: Definition;
  /** Among them are those of `collect` and `show`, which the definition does not keep. */
  readonly staticPlans: readonly PlanNode[];
}

/**
 * Loads a job in a process that exists only to test it. A job's file can act as it loads: `collect` and `show` read
 * sources, and it may call `start`. So sources are replaced as they are defined, and no job of the process can start.
 */
export async function loadConfined(
  file: string,
  replace: (defined: DefinedSource) => Source<unknown>,
): Promise<ConfinedJob> {
  const staticPlans: PlanNode[] = [];
  confineJobs({
    replaceSource: replace,
    noteRead(plan) {
      if (isStatic(plan)) staticPlans.push(plan);
    },
    refusalToStart(job) {
      const facts = `Job "${job}" is started by its own code, which would write to its real sinks.`;
      return new OncewardError("INVALID_JOB", facts, "Test a file that exports the job and does not call start().");
    },
  });
  return { definition: await loadDefinition(file), staticPlans };
}
