import type { RowFailure, Table } from "../columns/column.js";
import { rowsFrom, rowsWithout, takeRows } from "../columns/take.js";
import { jsonRowFormatter } from "../formats/json/json-encoder.js";

/** A table on its way through a task. */
export interface Rows {
  readonly table: Table;
  /** For each row, the index in its task of the record that it came from. Null once that is lost. */
  readonly origins: Int32Array | null;
}

export const CAUSES = ["decode", "expression", "function", "event-time", "late", "sink", "lost"] as const;

/** Why a record became a dead letter. */
export type Cause = (typeof CAUSES)[number];

export interface Rejection {
  readonly cause: Cause;
  readonly reason: string;
  readonly origin?: number;
  /** The row as JSON, where it may differ from the record. */
  readonly row?: string;
}

/** The latest event time in milliseconds, by watermark and partition (see `eventTimeKey`). */
export type EventTimes = Map<string, number>;

/** What a batch's plan says of time. */
export interface Timing {
  readonly timeMs: number;
  /** Rows at or behind it are late. */
  readonly previousWatermarkMs: number | null;
  /** State at or behind it is finished at the end of the batch. */
  readonly watermarkMs: number | null;
  /** The end of a batch job's input: everything is finished. */
  readonly isFinal: boolean;
}

/** What steps know of their task, and what they leave behind. All of it follows from the batch's plan. */
export interface TaskContext extends Timing {
  readonly source: string;
  /** The task's records in order, as runs from one partition. `end` is the index after a run's last record. */
  readonly runs: readonly { readonly partition: string; readonly end: number }[];
  readonly eventTimes: EventTimes;
  readonly rejections: Rejection[];
}

/** The job's closures, which nodes name by index. Worker threads have none. */
export type UserFunctions = readonly ((...values: never[]) => unknown)[];

export type Step = (rows: Rows, task: TaskContext) => Rows;

export function keepRows(rows: Rows, kept: Int32Array): Rows {
  if (kept.length === rows.table.length) return rows;
  return { table: takeRows(rows.table, kept), origins: originsAt(rows, kept) };
}

/** The rows a few at a time, which bounds what an operator makes of them before state can move out of memory. */
export function* inSlices(rows: Rows, size: number): Generator<Rows> {
  const { length } = rows.table;
  for (let start = 0; start < length; start += size) {
    yield keepRows(rows, rowsFrom(start, Math.min(size, length - start)));
  }
}

export function originsAt({ origins }: Rows, indexes: Int32Array): Int32Array | null {
  return origins && indexes.map((row) => origins[row]!);
}

/** One rejection for each failed row, with the first reason given for it. */
export function rejectionsOf(rows: Rows, failures: readonly RowFailure[], cause: Cause): Rejection[] {
  if (failures.length === 0) return [];
  const formatRow = cause === "sink" || !rows.origins ? jsonRowFormatter(rows.table) : undefined;
  const reasons = new Map(failures.toReversed().map(({ row, reason }) => [row, reason]));
  return [...reasons]
    .sort(([left], [right]) => left - right)
    .map(([row, reason]) => ({ cause, reason, origin: rows.origins?.[row], row: formatRow?.(row) }));
}

export function reject(rows: Rows, failures: readonly RowFailure[], cause: Cause, task: TaskContext): void {
  for (const rejection of rejectionsOf(rows, failures, cause)) task.rejections.push(rejection);
}

export function withoutFailures(rows: Rows, failures: readonly RowFailure[]): Rows {
  return failures.length === 0 ? rows : keepRows(rows, rowsWithout(rows.table.length, failures));
}

/** Rejects the failed rows and goes on with the rest. */
export function dropFailures(rows: Rows, failures: readonly RowFailure[], cause: Cause, task: TaskContext): Rows {
  reject(rows, failures, cause, task);
  return withoutFailures(rows, failures);
}
