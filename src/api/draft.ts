import type { JobSpec, QuerySpec, SourceSpec } from "../driver/job-spec.js";
import type { UserFunction } from "../operators/user-function.js";
import { type PlanNode, sourceOf } from "../plan/plan-node.js";
import type { Source } from "../sources/source.js";
import { invalidJob } from "./nodes.js";

/** Names become folder names and metric labels. */
export function checkName(what: string, name: unknown, taken: readonly { name: string }[] = []): string {
  if (typeof name !== "string") throw invalidJob(`A ${what} has no name.`, "Pass one as the first argument.");
  if (!/^[A-Za-z0-9][\w.-]{0,99}$/.test(name)) {
    const nextStep = 'Use up to 100 letters, digits, "_", "." and "-", starting with a letter or digit.';
    throw invalidJob(`A ${what} cannot be named "${name}".`, nextStep);
  }
  if (taken.some((other) => other.name.toLowerCase() === name.toLowerCase())) {
    throw invalidJob(`There is already a ${what} named "${name}".`, "Give each a name of its own.");
  }
  return name;
}

/** A job while its definition runs. */
export class Draft {
  private readonly sources: (SourceSpec & { isBatch: boolean })[] = [];
  private readonly queries: QuerySpec[] = [];
  private readonly functions: UserFunction[] = [];

  constructor(readonly name: string) {}

  addSource(name: string, source: Source<unknown>, isBatch: boolean): PlanNode {
    checkName("source", name, this.sources);
    if (typeof (source as Source | undefined)?.open !== "function") {
      throw invalidJob(`Source "${name}" is not a source.`, "After its name, pass one such as sources.http({ port }).");
    }
    if (isBatch && source.guarantee !== "replayable") {
      throw invalidJob(`Source "${name}" (${source.kind}) has no end to read up to.`, "Use job.readStream for it.");
    }
    this.sources.push({ name, source, isBatch });
    return { kind: "source", source: name, schema: source.schema };
  }

  addFunction(userFunction: UserFunction): number {
    return this.functions.push(userFunction) - 1;
  }

  addQuery(name: string, node: PlanNode, isBatch: boolean, describe: () => QuerySpec): void {
    checkName("query", name, this.queries);
    if (this.sources.find((source) => source.name === sourceOf(node).source)!.isBatch !== isBatch) {
      const [read, write] = isBatch ? ["readStream", "writeStream"] : ["read", "write"];
      throw invalidJob(`Query "${name}" has rows from job.${read}.`, `End it with .${write}(name, sink).`);
    }
    this.queries.push(describe());
  }

  finish(): JobSpec {
    const { name, sources, queries, functions } = this;
    if (queries.length === 0)
      throw invalidJob(`Job "${name}" has no query.`, "End a stream with .writeStream(name, sink).");
    for (const source of sources) {
      const readers = queries.filter((query) => sourceOf(query.plan).source === source.name);
      const bounded = readers.filter((query) => query.trigger.kind === "available-now");
      if (readers.length === 0) {
        throw invalidJob(`No query reads source "${source.name}".`, "Write its stream to a sink, or remove it.");
      }
      if (bounded.length > 0 && bounded.length < readers.length) {
        const facts = `Query "${bounded[0]!.name}" would end, while others of source "${source.name}" go on.`;
        throw invalidJob(facts, 'Give the trigger "available-now" to all of them or to none.');
      }
    }
    return { name, sources, queries, functions };
  }
}
