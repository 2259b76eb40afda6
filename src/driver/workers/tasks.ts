import type { Table } from "../../columns/column.js";
import { rowsFrom } from "../../columns/take.js";
import type { Schema } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import { OncewardError } from "../../common/errors.js";
import type { JsonObject } from "../../common/json.js";
import { instantiate, type ModuleRef } from "../../common/module-ref.js";
import { compileFold, type Folded } from "../../operators/aggregate/fold.js";
import {
  dropFailures,
  type Rejection,
  rejectionsOf,
  type Rows,
  type TaskContext,
  type Timing,
} from "../../operators/rows.js";
import { compileStep } from "../../operators/steps.js";
import type { OutputMode } from "../../plan/output-mode.js";
import type { PlanNode, SourceNode } from "../../plan/plan-node.js";
import { isStep, nodesOf } from "../../plan/tree.js";
import type { TableEncoder } from "../../sinks/sink.js";
import type { FrameReader, Records, StoredFrame } from "../../sources/source.js";
import type { Disk } from "../../storage/disk.js";
import { readRanges, type WalRange } from "../../wal/wal-range.js";
import type { FrameMeta } from "../input/frame-meta.js";
import { TaskMemory } from "./task-memory.js";

/* The work that can leave the main thread. Tasks are plain data and change nothing, so running one again is safe. */

type Loss = Pick<OncewardError, "facts" | "nextStep">;

/** For each frame that was logged as a reference: its payload, or why that is gone. */
export type Payloads = readonly (Uint8Array | Loss | undefined)[];

export interface TaskInput {
  readonly reader: ModuleRef;
  readonly ranges: readonly WalRange[];
  readonly payloads: Payloads;
  /** A frame that refers to input which has changed or gone becomes a dead letter, and no longer stops the job. */
  readonly skipsLostInput: boolean;
}

/** A rejection's record, as its source describes it. */
export interface RecordCopy {
  readonly position: JsonObject;
  readonly bytes: Uint8Array;
}

export interface Encoded {
  readonly part: unknown;
  readonly rows: number;
  /** In order. Their origins are rows of the table. */
  readonly rejections: readonly Rejection[];
}

export interface ReadTask extends TaskInput {
  readonly kind: "read";
  readonly timing: Timing;
  readonly outputMode: OutputMode;
  /** From the source to the last node that needs neither a closure nor state. An aggregate here is only folded. */
  readonly plan: PlanNode;
}

export interface ReadResult {
  readonly context: TaskContext;
  readonly output: { rows: Rows } | { folded: Folded };
  /** The records behind the rejections so far, by origin. */
  readonly records: Map<number, RecordCopy>;
}

export interface DescribeTask extends TaskInput {
  readonly kind: "describe";
  readonly columns: Schema;
  readonly origins: readonly number[];
  /** The letters hold their rows, so they can do without records that are gone. */
  readonly isOptional: boolean;
}

export type Task =
  ReadTask | DescribeTask | { readonly kind: "encode"; readonly encoder: ModuleRef; readonly table: Table };

export interface TaskResults {
  read: ReadResult;
  describe: Map<number, RecordCopy>;
  encode: Encoded;
}

function copyRecords(records: Records, origins: readonly number[]): Map<number, RecordCopy> {
  return new Map(
    origins.map((origin) => {
      const { position, bytes } = records.describe(origin);
      // A view would take the task's whole input along.
      return [origin, { position, bytes: new Uint8Array(bytes) }];
    }),
  );
}

export const originsOf = (rejections: readonly Rejection[]) => rejections.flatMap(({ origin }) => origin ?? []);

type LoggedFrame = Omit<StoredFrame, "payload"> & { readonly payload: Payloads[number] };

function storedFrame({ payload, ...frame }: LoggedFrame): StoredFrame {
  if (ArrayBuffer.isView(payload)) return { ...frame, payload: asBuffer(payload) };
  throw new OncewardError("INPUT_CHANGED", payload!.facts, payload!.nextStep);
}

async function sortOutLost(reader: FrameReader, logged: readonly LoggedFrame[], columns: Schema) {
  const frames: StoredFrame[] = [];
  const lost: Rejection[] = [];
  for (const frame of logged) {
    try {
      await reader.read([storedFrame(frame)], columns);
      frames.push(storedFrame(frame));
    } catch (error) {
      if (!(error instanceof OncewardError) || error.code !== "INPUT_CHANGED") throw error;
      lost.push({ cause: "lost", reason: `${frame.records} records were skipped: ${error.facts.replace(/\.$/, "")}` });
    }
  }
  return { frames, lost };
}

function compile(plan: PlanNode, outputMode: OutputMode) {
  const nodes = nodesOf(plan);
  return {
    source: nodes[0] as SourceNode,
    steps: nodes.filter(isStep).map((node) => compileStep(node, [])),
    fold: plan.kind === "aggregate" ? compileFold(plan, outputMode, []) : undefined,
  };
}

/** Runs tasks one at a time, and keeps the readers, encoders and compiled plans that they name. */
export class TaskExecutor {
  private readonly made = new Map<string, unknown>();
  private readonly memory = new TaskMemory();

  constructor(private readonly disk: Disk) {}

  async execute(task: Task): Promise<TaskResults[Task["kind"]]> {
    let result: TaskResults[Task["kind"]] | undefined;
    try {
      return (result = await this.resultOf(task));
    } finally {
      this.memory.endTask(result);
    }
  }

  private async resultOf(task: Task): Promise<TaskResults[Task["kind"]]> {
    switch (task.kind) {
      case "read":
        return this.read(task);
      case "describe":
        return this.describe(task);
      case "encode":
        return this.encode(task.encoder, task.table);
    }
  }

  private async read(task: ReadTask): Promise<ReadResult> {
    const { source, steps, fold } = this.once([task.plan, task.outputMode], () => compile(task.plan, task.outputMode));
    const { records, runs, lost } = await this.decode(task, source.schema);
    const context: TaskContext = {
      ...task.timing,
      source: source.source,
      runs,
      eventTimes: new Map(),
      rejections: lost,
    };

    const origins = rowsFrom(0, records.table.length);
    const decoded = dropFailures({ table: records.table, origins }, records.failures, "decode", context);
    const rows = steps.reduce((input, step) => step(input, context), decoded);
    const output = fold ? { folded: fold(rows, context) } : { rows };
    return { context, output, records: copyRecords(records, originsOf(context.rejections)) };
  }

  private async describe({ columns, origins, isOptional, ...input }: DescribeTask): Promise<TaskResults["describe"]> {
    const { records, lost } = await this.decode(
      { ...input, skipsLostInput: input.skipsLostInput || isOptional },
      columns,
    );
    // The origins may count a frame that has been lost since.
    return copyRecords(records, isOptional && lost.length > 0 ? [] : origins);
  }

  private async decode(input: TaskInput, columns: Schema) {
    const reader = await this.once(input.reader, () => instantiate<FrameReader>(input.reader, this.disk));
    const logged = (await readRanges<FrameMeta>(this.disk, input.ranges, this.memory.take))
      .map(({ meta, payload }, index) => ({ partition: "", ...meta, payload: input.payloads[index] ?? payload }))
      .filter(({ records }) => records > 0);
    const { frames, lost } = input.skipsLostInput
      ? await sortOutLost(reader, logged, columns)
      : { frames: logged.map(storedFrame), lost: [] };
    let end = 0;
    const runs = frames.map(({ partition, records }) => ({ partition, end: (end += records) }));
    const records = await reader.read(frames, columns, this.memory.take);
    if (records.table.length !== end) throw new Error(`A reader gave ${records.table.length} rows for ${end} records.`);
    return { records, runs, lost };
  }

  private async encode(ref: ModuleRef, table: Table): Promise<Encoded> {
    const encoder = await this.once(ref, () => instantiate<TableEncoder>(ref));
    const { part, failures } = await encoder.encode(table);
    const rejections = rejectionsOf({ table, origins: rowsFrom(0, table.length) }, failures, "sink");
    return { part, rows: table.length - rejections.length, rejections };
  }

  private once<Made>(description: object, make: () => Made): Made {
    const key = JSON.stringify(description);
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key) as Made;
  }
}
