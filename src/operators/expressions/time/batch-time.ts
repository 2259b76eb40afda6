import { builderFor } from "../../../columns/builder.js";
import { rowsWhere } from "../../../columns/take.js";
import type { DataType } from "../../../columns/types.js";
import { mistake } from "../mistake.js";
import { hasRow } from "../row-set.js";
import type { FunctionDefinition } from "../signature.js";

/** Gives the batch's time, never the clock's, so that every row, thread and replay agrees. */
export function batchTime(result: DataType, convert: (micros: bigint) => number | bigint): FunctionDefinition {
  return {
    takes: "no arguments",
    signature: (operands) => (operands.length === 0 ? { args: [], result } : undefined),
    evaluate({ name }, rows, { length, timeMs }) {
      if (timeMs === undefined && rowsWhere(length, (row) => hasRow(rows, row)).length > 0) {
        throw mistake(`${name}() has no batch to take its time from here.`, "Compute it in a column first.");
      }
      const builder = builderFor(result, 1);
      builder.append(timeMs === undefined ? null : convert(BigInt(Math.floor(timeMs)) * 1000n));
      return builder.finish();
    },
  };
}
