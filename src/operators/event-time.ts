import { bitAt, columnNamed, type Int64Column, type Table, wordsOf } from "../columns/column.js";
import { floorDivide } from "../columns/scalars.js";
import { inputLagMs } from "../plan/join-terms.js";
import type { PlanNode, WatermarkNode } from "../plan/plan-node.js";
import { dropFailures, type EventTimes, type Rows, type Step, type TaskContext, type Timing } from "./rows.js";

// While the high word is below this, microseconds divide exactly enough as a double.
const LARGEST_SAFE_HIGH_WORD = 2 ** 20;

function fillMilliseconds(times: Float64Array, values: BigInt64Array, words: Int32Array, addedMicros: number): void {
  for (let row = 0; row < times.length; row++) {
    const high = words[2 * row + 1]!;
    times[row] =
      Math.abs(high) >= LARGEST_SAFE_HIGH_WORD
        ? Number(floorDivide(values[row]! + BigInt(addedMicros), 1000n))
        : Math.floor((high * 2 ** 32 + (words[2 * row]! >>> 0) + addedMicros) / 1000);
  }
}

function millisecondsBy(table: Table, name: string, addedMicros: number): Float64Array {
  const { values, validity, length } = columnNamed(table, name) as Int64Column;
  const times = new Float64Array(length);
  fillMilliseconds(times, values, wordsOf(values), addedMicros);
  if (validity) for (let row = 0; row < length; row++) if (!bitAt(validity, row)) times[row] = NaN;
  return times;
}

/** The rows whose time is NaN, or at or before the given one. */
export function rowsNotAfter(timesMs: Float64Array, limitMs: number): number[] {
  const rows: number[] = [];
  for (let row = 0; row < timesMs.length; row++) if (!(timesMs[row]! > limitMs)) rows.push(row);
  return rows;
}

/** A timestamp column in whole milliseconds, with NaN for null. */
export const millisecondsOf = (table: Table, name: string) => millisecondsBy(table, name, 0);

/** The same rounded up: the first watermark that each row is at or behind. */
export const passedAtMsOf = (table: Table, name: string) => millisecondsBy(table, name, 999);

export const timeText = (timeMs: number) => new Date(timeMs).toISOString();

export function noteEventTime(eventTimes: EventTimes, partition: string, timeMs: number): void {
  if (timeMs > (eventTimes.get(partition) ?? -Infinity)) eventTimes.set(partition, timeMs);
}

export function eventTimeKey({ column, twin }: WatermarkNode, source: string, partition: string): string {
  return `${column}${twin ? ` #${twin + 1}` : ""} in ${source}/${partition}`;
}

/** Raises each run's latest time, and returns the rows that are beyond the limit and so do not count. */
function findLatest(
  latestMs: Float64Array,
  runEnds: Int32Array,
  times: Float64Array,
  origins: Int32Array,
  limitMs: number,
) {
  const beyond: number[] = [];
  for (let row = 0, run = 0; row < times.length; row++) {
    while (origins[row]! >= runEnds[run]!) run++;
    while (run > 0 && origins[row]! < runEnds[run - 1]!) run--;
    if (times[row]! > limitMs) beyond.push(row);
    else if (times[row]! > latestMs[run]!) latestMs[run] = times[row]!;
  }
  return beyond;
}

/** Notes each partition's latest event time, and refuses times so far ahead that they would make good rows late. */
export function watermarkStep(node: WatermarkNode): Step {
  return (rows, task) => {
    const { runs } = task;
    const times = millisecondsOf(rows.table, node.column);
    const latestMs = new Float64Array(runs.length).fill(-Infinity);
    const runEnds = Int32Array.from(runs, (run) => run.end);
    const failures = findLatest(latestMs, runEnds, times, rows.origins!, task.timeMs + node.maxFutureSkewMs).map(
      (row) => ({
        row,
        reason: `"${node.column}" is ${timeText(times[row]!)}, further ahead of the clock than maxFutureSkew allows`,
      }),
    );
    runs.forEach(({ partition }, run) => {
      noteEventTime(task.eventTimes, eventTimeKey(node, task.source, partition), latestMs[run]!);
    });
    return dropFailures(rows, failures, "event-time", task);
  };
}

/** The watermarks as one stateful node sees them. Before there is one, it is minus infinity. */
export class Watermarks {
  private readonly lagMs: number;

  constructor(node: PlanNode) {
    this.lagMs = inputLagMs(node);
  }

  previousMs(timing: Timing): number {
    return (timing.previousWatermarkMs ?? -Infinity) - this.lagMs;
  }

  currentMs(timing: Timing): number {
    return (timing.watermarkMs ?? -Infinity) - this.lagMs;
  }

  hasAdvanced(timing: Timing): boolean {
    return this.currentMs(timing) > this.previousMs(timing);
  }

  /** Rejects the rows whose event time the watermark has passed. Without a column, none is late. */
  dropLate(rows: Rows, column: string | undefined, task: TaskContext): Rows {
    if (column === undefined) return rows;
    const previousMs = this.previousMs(task);
    const times = passedAtMsOf(rows.table, column);
    const late = rowsNotAfter(times, previousMs)
      .filter((row) => !Number.isNaN(times[row]))
      .map((row) => ({
        row,
        reason: `"${column}" is ${timeText(times[row]!)}, and the watermark was ${timeText(previousMs)}`,
      }));
    return dropFailures(rows, late, "late", task);
  }
}
