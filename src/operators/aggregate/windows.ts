import { columnNamed, type Int64Column, type RowFailure } from "../../columns/column.js";
import type { GroupKey, SessionKey, WindowKey } from "../../plan/plan-node.js";
import { millisecondsOf, passedAtMsOf, rowsNotAfter, timeText } from "../event-time.js";
import { reject, type Rows, type TaskContext, withoutFailures } from "../rows.js";
import type { Grouping } from "./grouping.js";

/* Puts rows into windows and sessions. */

/** The end of the last window that holds a time. */
export function lastWindowEndMs(timeMs: number, { sizeMs, slideMs, offsetMs }: WindowKey): number {
  return Math.floor((timeMs - offsetMs) / slideMs) * slideMs + offsetMs + sizeMs;
}

/** For each row, the watermark that closes the last group it belongs to. NaN where its time is null. */
export function closingTimes(rows: Rows, key: GroupKey): Float64Array {
  if (key.kind === "window") return toWindowEnds(millisecondsOf(rows.table, key.column), key);
  const times = passedAtMsOf(rows.table, key.column);
  return key.kind === "session" ? times.map((timeMs) => timeMs + key.gapMs) : times;
}

function toWindowEnds(timesMs: Float64Array, key: WindowKey): Float64Array {
  for (let row = 0; row < timesMs.length; row++) timesMs[row] = lastWindowEndMs(timesMs[row]!, key);
  return timesMs;
}

/** Rejects the rows that have no time, or whose groups are all closed. */
export function dropRowsWithoutGroup(rows: Rows, key: GroupKey, closedThroughMs: number, task: TaskContext): Rows {
  const group = key.kind === "column" ? "group" : key.kind;
  const timeless: RowFailure[] = [];
  const late: RowFailure[] = [];
  const endsMs = closingTimes(rows, key);
  for (const row of rowsNotAfter(endsMs, closedThroughMs)) {
    const endMs = endsMs[row]!;
    if (Number.isNaN(endMs)) {
      timeless.push({ row, reason: `"${key.column}" is null, so the row is in no ${group}` });
    } else if (endMs <= closedThroughMs) {
      const reason = `its ${group} ended at ${timeText(endMs)}, and the watermark was ${timeText(closedThroughMs)}`;
      late.push({ row, reason });
    }
  }
  reject(rows, timeless, "event-time", task);
  reject(rows, late, "late", task);
  return withoutFailures(rows, [...timeless, ...late]);
}

/** One row for each window that holds it and is still open: which row that is, and the window's end. */
export function slide(
  rows: Rows,
  key: WindowKey,
  closedThroughMs: number,
): { taken: Int32Array; endsMs: Float64Array } {
  const taken: number[] = [];
  const endsMs: number[] = [];
  millisecondsOf(rows.table, key.column).forEach((timeMs, row) => {
    const afterMs = Math.max(timeMs, closedThroughMs);
    for (let endMs = lastWindowEndMs(timeMs, key); endMs > afterMs; endMs -= key.slideMs) {
      taken.push(row);
      endsMs.push(endMs);
    }
  });
  return { taken: Int32Array.from(taken), endsMs: Float64Array.from(endsMs) };
}

/** From a session's first row to a gap after its last, in microseconds. */
export type Span = [start: bigint, end: bigint];

/** Splits each group into its sessions. As in Spark, sessions that touch are one. */
export function sessionsOf(rows: Rows, key: SessionKey, { groups }: Grouping): Grouping & { spans: Span[] } {
  const { values: times } = columnNamed(rows.table, key.column) as Int64Column;
  const gap = BigInt(key.gapMs) * 1000n;
  const order = Array.from(groups.keys()).sort(
    (left, right) => groups[left]! - groups[right]! || Number(times[left]! - times[right]!),
  );
  const sessions = new Int32Array(groups.length);
  const firstRows: number[] = [];
  const spans: Span[] = [];
  for (const row of order) {
    const span = spans.at(-1);
    if (span && groups[firstRows.at(-1)!] === groups[row] && times[row]! <= span[1]) {
      span[1] = times[row]! + gap;
    } else {
      firstRows.push(row);
      spans.push([times[row]!, times[row]! + gap]);
    }
    sessions[row] = spans.length - 1;
  }
  return { groups: sessions, firstRows, spans };
}
