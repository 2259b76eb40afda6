import { cellAt, type Column } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import type { Grouping } from "../grouping.js";
import type { AggregateFunction } from "./accumulator.js";
import { NUMBER } from "./arguments.js";
import { doubleOf } from "./cells.js";

/** Distances are taken from the mean, because a plain sum of squares loses its digits when the mean is large. */
type Moments = [count: number, mean: number, squaredDistances: number];

/** Welford's update. */
function foldMoments(column: Column, { groups, firstRows }: Grouping): Moments[] {
  const all = firstRows.map((): Moments => [0, 0, 0]);
  for (let row = 0; row < groups.length; row++) {
    const cell = cellAt(column, row) as number | bigint | null;
    if (cell === null) continue;
    const moments = all[groups[row]!]!;
    const distance = doubleOf(cell, column.type) - moments[1];
    const shift = distance / ++moments[0];
    moments[1] += shift;
    moments[2] += distance * (distance - shift);
  }
  return all;
}

function mergeMoments(earlier: Moments, later: Moments): Moments {
  const [earlierCount, earlierMean, earlierSquares] = earlier;
  const [laterCount, laterMean, laterSquares] = later;
  if (earlierCount === 0) return later;
  if (laterCount === 0) return earlier;
  const count = earlierCount + laterCount;
  const distance = laterMean - earlierMean;
  const shift = (distance / count) * laterCount;
  return [count, earlierMean + shift, earlierSquares + laterSquares + distance * shift * earlierCount];
}

/** Variance and standard deviation. A sample of one value has neither. */
export function spread(measure: "variance" | "deviation", of: "sample" | "population"): AggregateFunction {
  return {
    resolve(args) {
      args.value(NUMBER);
      return { type: t.double };
    },
    accumulator: () => ({
      empty: [0, 0, 0],
      fold: ([column], grouping) => foldMoments(column!, grouping),
      merge: mergeMoments,
      result([count, , squaredDistances]: Moments) {
        const divisor = of === "sample" ? count - 1 : count;
        if (divisor <= 0) return null;
        return measure === "variance" ? squaredDistances / divisor : Math.sqrt(squaredDistances / divisor);
      },
    }),
  };
}
