import { rmSync } from "node:fs";
import path from "node:path";
import type { Definition } from "../../api/definition.js";
import type { Schema } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { type Logger, withFields } from "../../common/log.js";
import { instantiate } from "../../common/module-ref.js";
import { suggest } from "../../common/options.js";
import { nodesOfKind, streamNamesOf } from "../../plan/tree.js";
import type { FrameReader } from "../../sources/source.js";
import { nodeDisk } from "../../storage/node-disk.js";
import { type Caps, type Capture, capture } from "./capture.js";
import { type ConfinedJob, loadConfined, readOnly } from "./confine.js";
import { cutFrame, type RowSpan, viewName } from "./pieces.js";
import { appendExtent, readExtent, type RecordedPiece, type RecordedSource, type Recording } from "./recording.js";
import { sampleSource } from "./sample.js";
import { suspectsIn } from "./suspects.js";

export interface RecordOrder {
  readonly kind: "record";
  readonly jobFile: string;
  readonly folder: string;
  /** Files that stand in for sources. */
  readonly samples: readonly (readonly [source: string, file: string])[];
  readonly caps: Caps;
  readonly mostSteps: number;
}

function checkTestable({ name, sources, queries }: Definition, samples: ReadonlyMap<string, string>): void {
  if (queries.length === 0) {
    throw new OncewardError("INVALID_JOB", `Job "${name}" has no query to test.`, "Write a stream to a sink.");
  }
  const names = sources.map((source) => source.name);
  const unknown = [...samples.keys()].find((given) => !names.includes(given));
  if (unknown !== undefined) {
    throw new OncewardError("INVALID_OPTION", `--input: there is no source "${unknown}".`, suggest(unknown, names));
  }
  const live = sources.find(({ source }) => source.guarantee !== "replayable");
  if (!live) return;
  throw new OncewardError(
    "INVALID_OPTION",
    `Source "${live.name}" (${live.source.kind}) cannot be read twice, so it needs a sample.`,
    `Pass --input ${live.name}=FILE, with one record on each line of the file.`,
  );
}

function checkNotEmpty({ queries }: Definition, captures: ReadonlyMap<string, Capture>): void {
  for (const { name, plan } of queries) {
    const sources = streamNamesOf(plan);
    if (sources.some((source) => captures.get(source)!.records > 0)) continue;
    throw new OncewardError(
      "SOURCE_UNUSABLE",
      `Query "${name}" cannot be tested: there are no records in "${sources.join('" or "')}".`,
      `Pass a sample with --input ${sources[0]}=FILE, or fill the source. One that starts at "latest" gives none.`,
    );
  }
}

function columnSetsOf({ definition, staticPlans }: ConfinedJob, source: string): Schema[] {
  const queryPlans = definition.queries.flatMap(({ plan, tables }) => [plan, ...tables.map((table) => table.plan)]);
  const nodes = [...queryPlans, ...staticPlans].flatMap((plan) => nodesOfKind(plan, "source"));
  const read = nodes.filter((node) => node.source === source);
  return [...new Map(read.map(({ schema }) => [viewName(schema), schema])).values()];
}

/** Spreads each partition evenly over the steps, so that all move on together, as they would when live. */
async function cutIntoSteps(job: ConfinedJob, name: string, captured: Capture, steps: number): Promise<RecordedSource> {
  const { source } = job.definition.sources.find((defined) => defined.name === name)!;
  const reader = await instantiate<FrameReader>(source.reader, nodeDisk);
  const columnSets = columnSetsOf(job, name);
  const file = path.join(path.dirname(captured.file), "pieces");
  const counts = new Map<string, { total: number; done: number }>();
  for (const { partition, keptRecords } of captured.frames) {
    counts.set(partition, { total: (counts.get(partition)?.total ?? 0) + keptRecords, done: 0 });
  }

  const pieces: RecordedPiece[] = [];
  for (const frame of captured.frames) {
    const { partition, keptRecords } = frame;
    const count = counts.get(partition)!;
    const stepOf = (row: number) => Math.floor(((count.done + row) * steps) / count.total);
    const spans: RowSpan[] = [];
    for (let start = 0, end = 1; start < keptRecords; end++) {
      if (end === keptRecords || stepOf(end) !== stepOf(start)) spans.push([start, (start = end)]);
    }
    const cut = await cutFrame(reader, { ...frame, payload: readExtent(captured.file, frame) }, columnSets, spans);
    for (const [index, [start, end]] of spans.entries()) {
      pieces.push({ step: stepOf(start), partition, records: end - start, ...appendExtent(file, cut[index]!) });
    }
    count.done += keptRecords;
  }
  rmSync(captured.file, { force: true });
  pieces.sort((left, right) => left.step - right.step || left.partition.localeCompare(right.partition));
  return { name, file, records: captured.records, isCapped: captured.isCapped, pieces };
}

/** Reads each source once. The runs see nothing else of it. */
export async function record(order: RecordOrder, log: Logger): Promise<Recording> {
  const samples = new Map(order.samples);
  const job = await loadConfined(order.jobFile, ({ name, source }) =>
    readOnly(samples.has(name) ? sampleSource(source, samples.get(name)!) : source),
  );
  const { definition } = job;
  checkTestable(definition, samples);

  const captures = new Map<string, Capture>();
  for (const { name, source } of definition.sources) {
    const settings = { job: definition.name, name, folder: path.join(order.folder, name), caps: order.caps };
    captures.set(name, await capture(source, { ...settings, log: withFields(log, { source: name }) }));
  }
  checkNotEmpty(definition, captures);

  const streams = definition.queries.flatMap((query) => streamNamesOf(query.plan));
  const inputSteps = Math.min(order.mostSteps, Math.max(...streams.map((name) => captures.get(name)!.records)));
  const sources: RecordedSource[] = [];
  for (const [name, captured] of captures) sources.push(await cutIntoSteps(job, name, captured, inputSteps));
  const queries = definition.queries.map((query) => ({
    name: query.name,
    schema: query.plan.schema,
    suspects: suspectsIn(query, definition.functions),
  }));
  return { timeMs: Date.now(), inputSteps, sources, queries };
}
