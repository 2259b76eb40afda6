import path from "node:path";
import { invalidJob } from "../analyzer/mistake.js";
import type { DataType } from "../columns/types.js";
import type { UserFunctions } from "../operators/rows.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Analysis, Registered } from "../plan/syntax.js";
import { isStatic, sourceNamesOf } from "../plan/tree.js";
import type { Source } from "../sources/source.js";
import type { Confinement } from "./confinement.js";
import type { DefinedQuery, DefinedSource, Definition } from "./definition.js";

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

function checkSqlName(what: string, name: string, taken: ReadonlyMap<string, unknown>): string {
  if (typeof name !== "string" || !/^[A-Za-z_]\w*$/.test(name)) {
    throw invalidJob(`A ${what} cannot be named "${name}".`, 'Use letters, digits and "_", as SQL does.');
  }
  if (taken.has(name.toLowerCase()))
    throw invalidJob(`There is already a ${what} named "${name}".`, "Choose another name.");
  return name.toLowerCase();
}

const isWithin = (inner: unknown, outer: unknown) =>
  typeof inner === "string" && typeof outer === "string" && !path.relative(outer, inner).startsWith("..");

/** A job while its definition runs. */
export class Draft {
  readonly sources: DefinedSource[] = [];
  readonly functions: UserFunctions[number][] = [];
  readonly views = new Map<string, PlanNode>();
  /** Calls of `collect` and `show`. The job starts after them. */
  readonly actions: Promise<unknown>[] = [];
  private readonly queries: DefinedQuery[] = [];
  private readonly registered = new Map<string, Registered>();
  private readonly readSources = new Set<string>();

  constructor(
    readonly name: string,
    private readonly confinement?: Confinement,
  ) {}

  analysis(user: string): Analysis {
    return { user, registered: this.registered };
  }

  addSource(defined: DefinedSource): PlanNode {
    const { name, source, isBatch } = defined;
    checkName("source", name, this.sources);
    if (typeof (source as Source | undefined)?.open !== "function") {
      throw invalidJob(`Source "${name}" is not a source.`, "After its name, pass one such as sources.http({ port }).");
    }
    if (isBatch && source.guarantee !== "replayable") {
      throw invalidJob(`Source "${name}" (${source.kind}) has no end to read up to.`, "Use job.readStream for it.");
    }
    this.sources.push({ ...defined, source: this.confinement?.replaceSource(defined) ?? source });
    return { kind: "source", source: name, role: isBatch ? "batch" : "stream", schema: source.schema };
  }

  /** Returns its index. `user` names the call that was given it. */
  addFunction(given: unknown, user: string): number {
    if (typeof given !== "function") throw invalidJob(`${user} has no function.`, "Pass one.");
    if (given.constructor.name.startsWith("Async")) {
      throw invalidJob(`${user} was given an async function.`, "Make it synchronous: it runs for every row.");
    }
    return this.functions.push(given as UserFunctions[number]) - 1;
  }

  register(name: string, given: unknown, type: DataType): void {
    const functionIndex = this.addFunction(given, `job.udf("${name}")`);
    this.registered.set(checkSqlName("function", name, this.registered), { functionIndex, type });
  }

  addView(name: string, node: PlanNode): void {
    this.views.set(checkSqlName("view", name, this.views), node);
  }

  noteRead(plan: PlanNode): void {
    for (const name of sourceNamesOf(plan)) this.readSources.add(name);
    this.confinement?.noteRead(plan);
  }

  track<Result>(action: Promise<Result>): Promise<Result> {
    action.catch(() => undefined);
    this.actions.push(action);
    return action;
  }

  addQuery(name: string, node: PlanNode, isBatch: boolean, describe: () => DefinedQuery): void {
    checkName("query", name, this.queries);
    if (isStatic(node) !== isBatch) {
      const [read, write] = isBatch ? ["readStream", "writeStream"] : ["read", "write"];
      throw invalidJob(`Query "${name}" has rows from job.${read}.`, `End it with .${write}(name, sink).`);
    }
    this.noteRead(node);
    this.queries.push(describe());
  }

  finish(): Definition {
    const { name, sources, queries, functions } = this;
    if (queries.length + this.actions.length === 0) {
      throw invalidJob(`Job "${name}" has no query.`, "End a stream with .writeStream(name, sink).");
    }
    for (const source of sources) this.checkReaders(source.name);
    for (const query of queries) if (query.saveMode === "overwrite") this.checkOverwrite(query);
    return { name, sources, queries, functions };
  }

  private checkReaders(source: string): void {
    if (!this.readSources.has(source)) {
      throw invalidJob(`No query reads source "${source}".`, "Write its stream to a sink, or remove it.");
    }
    const readers = this.queries.filter((query) => sourceNamesOf(query.plan).includes(source));
    const bounded = readers.filter((query) => query.trigger.kind === "available-now");
    if (bounded.length === 0 || bounded.length === readers.length) return;
    const facts = `Query "${bounded[0]!.name}" would end, while others of source "${source}" go on.`;
    throw invalidJob(facts, 'Give the trigger "available-now" to all of them or to none.');
  }

  private checkOverwrite({ name, sink }: DefinedQuery): void {
    const isRead = ({ source }: DefinedSource) =>
      source.kind === sink.kind &&
      isWithin(source.settings.path, sink.settings.path) &&
      source.settings.table === sink.settings.table;
    const isShared = this.queries.some((other) => other.name !== name && other.sink.destination === sink.destination);
    if (!this.sources.some(isRead) && !isShared) return;
    const facts = `Query "${name}" would overwrite ${sink.destination}, which the job also ${isShared ? "writes" : "reads"}.`;
    throw invalidJob(facts, "Write to another place.");
  }
}
