import { columnNamed, type Int64Column, isValid, type RowFailure, type Table, wordsOf } from "../columns/column.js";
import { floorDivide } from "../columns/scalars.js";
import { inputLagMs } from "../plan/join-terms.js";
import type { PlanNode, WatermarkNode } from "../plan/plan-node.js";
import { dropFailures, type EventTimes, type Rows, type Step, type TaskContext, type Timing } from "./rows.js";

// While the high word is below this, microseconds divide exactly enough as a double.
const LARGEST_SAFE_HIGH_WORD = 2 ** 20;

function millisecondsBy(table: Table, name: string, addedMicros: number): Float64Array {
  const column = columnNamed(table, name) as Int64Column;
  const words = wordsOf(column.values);
  const times = new Float64Array(column.length);
  for (let row = 0; row < times.length; row++) {
    const high = words[2 * row + 1]!;
    if (!isValid(column, row)) {
      times[row] = NaN;
    } else if (Math.abs(high) >= LARGEST_SAFE_HIGH_WORD) {
      times[row] = Number(floorDivide(column.values[row]! + BigInt(addedMicros), 1000n));
    } else {
      times[row] = Math.floor((high * 2 ** 32 + (words[2 * row]! >>> 0) + addedMicros) / 1000);
    }
  }
  return times;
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

/** Notes each partition's latest event time, and refuses times so far ahead that they would make good rows late. */
export function watermarkStep(node: WatermarkNode): Step {
  return (rows, task) => {
    const { runs } = task;
    const times = millisecondsOf(rows.table, node.column);
    const limitMs = task.timeMs + node.maxFutureSkewMs;
    const latestMs = new Float64Array(runs.length).fill(-Infinity);
    const failures: RowFailure[] = [];
    for (let row = 0, run = 0; row < times.length; row++) {
      const timeMs = times[row]!;
      const origin = rows.origins![row]!;
      while (origin >= runs[run]!.end) run++;
      while (run > 0 && origin < runs[run - 1]!.end) run--;
      if (timeMs > limitMs) {
        const reason = `"${node.column}" is ${timeText(timeMs)}, further ahead of the clock than maxFutureSkew allows`;
        failures.push({ row, reason });
      } else if (timeMs > latestMs[run]!) {
        latestMs[run] = timeMs;
      }
    }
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
    const late: RowFailure[] = [];
    passedAtMsOf(rows.table, column).forEach((timeMs, row) => {
      if (!(timeMs <= previousMs)) return;
      late.push({ row, reason: `"${column}" is ${timeText(timeMs)}, and the watermark was ${timeText(previousMs)}` });
    });
    return dropFailures(rows, late, "late", task);
  }
}
