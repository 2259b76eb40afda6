// The functions whose result is the value of one row.
import { type Cell, cellAt, type Column, isValid } from "../../../columns/column.js";
import { widenCell } from "../../../columns/widening.js";
import { comparator } from "../../expressions/comparator.js";
import type { Grouping } from "../grouping.js";
import type { AggregateFunction } from "./accumulator.js";
import { type Accepted, ANY, COMPARABLE } from "./arguments.js";
import { compareCells, owned } from "./cells.js";

export const LEAST = -1;
export const GREATEST = 1;
type Direction = typeof LEAST | typeof GREATEST;

const NO_ROW = -1;

/** For each group, the row that no later one replaced. Rows where `required` is null take no part. */
function pickRows(
  required: Column | undefined,
  { groups, firstRows }: Grouping,
  replaces: (row: number, held: number) => boolean,
): number[] {
  const picked = new Int32Array(firstRows.length).fill(NO_ROW);
  for (let row = 0; row < groups.length; row++) {
    if (required && !isValid(required, row)) continue;
    const held = picked[groups[row]!]!;
    if (held === NO_ROW || replaces(row, held)) picked[groups[row]!] = row;
  }
  return Array.from(picked);
}

/** min and max. The accumulator is the value. */
export function extreme(direction: Direction, accepted: Accepted): AggregateFunction {
  return {
    resolve: (args) => ({ type: args.value(accepted) }),
    accumulator: ({ type }) => ({
      empty: null,
      fold([column], grouping) {
        const compare = comparator(column!, column!);
        const rows = pickRows(column, grouping, (row, held) => direction * compare(row, held) > 0);
        return rows.map((row) => (row === NO_ROW ? null : owned(cellAt(column!, row))));
      },
      merge(earlier, later) {
        if (earlier === null || later === null) return earlier ?? later;
        return direction * compareCells(later, earlier) > 0 ? later : earlier;
      },
      result: (value) => widenCell(value, type),
    }),
  };
}

type Ranked = [value: Cell, rank: Cell] | null;

/** min_by and max_by. As in Spark, a tie goes to the later row. */
export function extremeBy(direction: Direction): AggregateFunction {
  return {
    resolve(args) {
      const type = args.value(ANY);
      args.value(COMPARABLE, "a value to order by");
      return { type };
    },
    accumulator: ({ type }) => ({
      empty: null,
      fold(args, grouping) {
        const ranks = args[1]!;
        const compare = comparator(ranks, ranks);
        const rows = pickRows(ranks, grouping, (row, held) => direction * compare(row, held) >= 0);
        return rows.map((row) => (row === NO_ROW ? null : args.map((column) => owned(cellAt(column, row)))));
      },
      merge(earlier: Ranked, later: Ranked) {
        if (earlier === null || later === null) return earlier ?? later;
        return direction * compareCells(later[1], earlier[1]) >= 0 ? later : earlier;
      },
      result: (ranked: Ranked) => ranked && widenCell(ranked[0], type),
    }),
  };
}

/** first and last, in the order of arrival. The value is in a list, which tells a null value from no row. */
export function atEnd(end: "first" | "last"): AggregateFunction {
  const wantsLast = end === "last";
  return {
    resolve: (args) => ({ type: args.value(ANY), options: { ignoreNulls: args.flag("ignoreNulls") } }),
    accumulator: ({ type, options }) => ({
      empty: null,
      fold([column], grouping) {
        const rows = pickRows(options?.ignoreNulls ? column : undefined, grouping, () => wantsLast);
        return rows.map((row) => (row === NO_ROW ? null : [owned(cellAt(column!, row))]));
      },
      merge: (earlier, later) => (wantsLast ? (later ?? earlier) : (earlier ?? later)),
      result: (held: [Cell] | null) => held && widenCell(held[0], type),
    }),
  };
}
