import type { Cell, Column } from "../../../columns/column.js";
import type { DataType } from "../../../columns/types.js";
import type { JsonObject } from "../../../common/json.js";
import type { AggregateCall } from "../../../plan/aggregate-call.js";
import type { Grouping } from "../grouping.js";
import type { Arguments } from "./arguments.js";

/** Raise this when what an accumulator holds changes. It begins every stored value. */
export const ACCUMULATOR_VERSION = 1;

/**
 * An accumulator is a Cell. Any two merge, so rows can be folded on any thread and in any number of parts.
 * `merge` and `result` also take accumulators that were made before an argument's type was widened.
 */
export interface Accumulator {
  /** One accumulator for each group. None shares memory with the columns. */
  fold(args: readonly Column[], grouping: Grouping): Cell[];
  /** Changes neither input. */
  merge(earlier: Cell, later: Cell): Cell;
  /** Throws a RangeError if the result does not fit its type. */
  result(accumulator: Cell): Cell;
  /** The accumulator of no rows, which is the identity of `merge`. */
  readonly empty: Cell;
}

export interface AggregateFunction {
  /** Checks the arguments, and gives Spark's result type. Those that are not read as constants go to `fold`. */
  resolve(args: Arguments): { type: DataType; options?: JsonObject };
  accumulator(call: AggregateCall): Accumulator;
}
