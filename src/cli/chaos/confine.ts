import path from "node:path";
import type { DefinedSource, Definition } from "../../api/definition.js";
import { Draft } from "../../api/draft.js";
import { OncewardError } from "../../common/errors.js";
import type { PlanNode } from "../../plan/plan-node.js";
import { isStatic } from "../../plan/tree.js";
import type { Source } from "../../sources/source.js";
import type { Disk } from "../../storage/disk.js";
import { loadDefinition } from "../load-job.js";

/** The same source with other parts. It may be an instance of a class, which a spread would not copy. */
export function sourceWith(source: Source<unknown>, parts: Partial<Source<unknown>>): Source<unknown> {
  const { kind, guarantee, schema, settings, reader } = source;
  return { kind, guarantee, schema, settings, reader, open: (context) => source.open(context), ...parts };
}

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
  return sourceWith(source, {
    async open(context) {
      const receiver = await source.open({ ...context, disk: confinedDisk(context.disk, context.scratchFolder) });
      return { run: () => receiver.run(), close: () => receiver.close() };
    },
  });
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
  const original = Object.getOwnPropertyDescriptors(Draft.prototype);
  const definitions = new Map<Definition, Definition>();
  const staticPlans: PlanNode[] = [];

  Draft.prototype.addSource = function (this: Draft, defined) {
    const node = original.addSource.value!.call(this, defined);
    this.sources[this.sources.length - 1] = { ...defined, source: replace(defined) };
    return node;
  };
  Draft.prototype.noteRead = function (this: Draft, plan) {
    if (isStatic(plan)) staticPlans.push(plan);
    original.noteRead.value!.call(this, plan);
  };
  Draft.prototype.finish = function (this: Draft) {
    const definition = original.finish.value!.call(this);
    const sealed = {
      ...definition,
      get queries(): never {
        const facts = `Job "${definition.name}" is started by its own code, which would write to its real sinks.`;
        throw new OncewardError("INVALID_JOB", facts, "Test a file that exports the job and does not call start().");
      },
    };
    definitions.set(sealed, definition);
    return sealed;
  };

  const sealed = await loadDefinition(file);
  return { definition: definitions.get(sealed)!, staticPlans };
}
