import { columnNamed, type Int64Column, isValid, type RowFailure, type Table, wordsOf } from "../columns/column.js";
import { floorDivide } from "../columns/scalars.js";
import type { WatermarkNode } from "../plan/plan-node.js";
import { dropFailures, type EventTimes, type Step } from "./rows.js";

// While the high word is below this, microseconds divide exactly enough as a double.
const LARGEST_SAFE_HIGH_WORD = 2 ** 20;

/** A timestamp column in whole milliseconds, with NaN for null. */
export function millisecondsOf(table: Table, name: string): Float64Array {
  const column = columnNamed(table, name) as Int64Column;
  const words = wordsOf(column.values);
  const times = new Float64Array(column.length);
  for (let row = 0; row < times.length; row++) {
    const high = words[2 * row + 1]!;
    if (!isValid(column, row)) times[row] = NaN;
    else if (Math.abs(high) >= LARGEST_SAFE_HIGH_WORD) times[row] = Number(floorDivide(column.values[row]!, 1000n));
    else times[row] = Math.floor((high * 2 ** 32 + (words[2 * row]! >>> 0)) / 1000);
  }
  return times;
}

export const timeText = (timeMs: number) => new Date(timeMs).toISOString();

export function noteEventTime(eventTimes: EventTimes, partition: string, timeMs: number): void {
  if (timeMs > (eventTimes.get(partition) ?? -Infinity)) eventTimes.set(partition, timeMs);
}

/** Notes each partition's latest event time, and refuses times so far ahead that they would make good rows late. */
export function watermarkStep(node: WatermarkNode): Step {
  return (rows, task) => {
    const times = millisecondsOf(rows.table, node.column);
    const limitMs = task.timeMs + node.maxFutureSkewMs;
    const origins = rows.origins!;
    const failures: RowFailure[] = [];
    let row = 0;
    for (const { partition, end } of task.runs) {
      let latestMs = -Infinity;
      for (; row < times.length && origins[row]! < end; row++) {
        const timeMs = times[row]!;
        if (timeMs > limitMs) {
          const reason = `"${node.column}" is ${timeText(timeMs)}, further ahead of the clock than maxFutureSkew allows`;
          failures.push({ row, reason });
        } else if (timeMs > latestMs) {
          latestMs = timeMs;
        }
      }
      noteEventTime(task.eventTimes, partition, latestMs);
    }
    return dropFailures(rows, failures, "event-time", task);
  };
}
