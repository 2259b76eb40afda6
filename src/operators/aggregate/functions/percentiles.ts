import type { Cell } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { widenCell } from "../../../columns/widening.js";
import type { AggregateFunction } from "./accumulator.js";
import { type Accepted, NUMBER } from "./arguments.js";
import { compareCells, valuesByGroup } from "./cells.js";

/**
 * A summary in the manner of Greenwald and Khanna: some of the values, ascending, always with the least and the
 * greatest. At least `through[i]` rows are at or below `values[i]`, and at most `below[i]` rows are below it.
 * So no more than `below[i + 1] - through[i]` rows lie between two neighbours. That gap bounds a rank's error, and
 * the gaps of two summaries at most add up when they merge.
 */
type Summary = [values: Cell[], below: number[], through: number[]];

const DEFAULT_ACCURACY = 10_000;
const MOST_ACCURACY = 2 ** 31 - 1;
// Thinning usually keeps under two values for each unit of accuracy. Past this many, the error gives way to the size.
const MOST_VALUES_PER_ACCURACY = 8;

const RANKABLE: Accepted = {
  words: "a number, a DATE or a TIMESTAMP",
  has: (type) => NUMBER.has(type) || type.kind === "date" || type.kind === "timestamp",
};

const rowCount = ([, , through]: Summary) => through.at(-1) ?? 0;

function append(summary: Summary, value: Cell, below: number, through: number): void {
  summary[0].push(value);
  summary[1].push(below);
  summary[2].push(through);
}

function sortValues(values: Cell[]): ArrayLike<Cell> {
  // A typed array sorts several times as fast, and also puts NaN last.
  return typeof values[0] === "number" ? Float64Array.from(values as number[]).sort() : values.sort(compareCells);
}

function summarize(values: Cell[]): Summary {
  const sorted = sortValues(values);
  const summary: Summary = [[], [], []];
  for (let start = 0, end = 1; start < sorted.length; start = end++) {
    while (end < sorted.length && compareCells(sorted[start]!, sorted[end]!) === 0) end++;
    append(summary, sorted[start]!, start, end);
  }
  return summary;
}

function interleave(left: Summary, right: Summary): Summary {
  const [leftValues, leftBelow, leftThrough] = left;
  const [rightValues, rightBelow, rightThrough] = right;
  const merged: Summary = [[], [], []];
  let i = 0;
  let j = 0;
  while (i < leftValues.length || j < rightValues.length) {
    let order = i === leftValues.length ? 1 : -1;
    if (i < leftValues.length && j < rightValues.length) order = compareCells(leftValues[i]!, rightValues[j]!);
    const value = order <= 0 ? leftValues[i]! : rightValues[j]!;
    const below = (leftBelow[i] ?? rowCount(left)) + (rightBelow[j] ?? rowCount(right));
    if (order <= 0) i++;
    if (order >= 0) j++;
    append(merged, value, below, (i > 0 ? leftThrough[i - 1]! : 0) + (j > 0 ? rightThrough[j - 1]! : 0));
  }
  return merged;
}

/** Drops each value whose neighbours would then be no more than `gap` rows apart. */
function thin(summary: Summary, gap: number): Summary {
  if (gap === 0) return summary;
  const [values, below, through] = summary;
  const kept: Summary = [[], [], []];
  for (let i = 0; i < values.length; i++) {
    const isEnd = i === 0 || i === values.length - 1;
    if (isEnd || below[i + 1]! - rowCount(kept) > gap) append(kept, values[i]!, below[i]!, through[i]!);
  }
  return kept;
}

/** The value whose possible ranks are nearest to the one that is wanted. */
function valueAt(summary: Summary, percentage: number): Cell {
  const [values, below, through] = summary;
  const rank = Math.max(1, Math.ceil(percentage * rowCount(summary)));
  const errorOf = (index: number) => Math.max(below[index]! + 1 - rank, rank - through[index]!);
  let best = 0;
  for (let i = 1; i < values.length; i++) if (errorOf(i) < errorOf(best)) best = i;
  return values[best]!;
}

/** The result's rank is within rows / accuracy of the true one, so it is exact while there are fewer rows than that. */
export const percentileApprox: AggregateFunction = {
  resolve(args) {
    const type = args.value(RANKABLE);
    const percentage = args.numbers("the percentage", 0, 1);
    const accuracy = args.number("the accuracy", 1, MOST_ACCURACY) ?? DEFAULT_ACCURACY;
    if (!Number.isInteger(accuracy))
      throw args.mistake(`cannot take ${accuracy} as the accuracy`, "Use a whole number.");
    return { type: Array.isArray(percentage) ? t.array(type) : type, options: { percentage, accuracy } };
  },
  accumulator({ type, options }) {
    const { percentage, accuracy } = options as { percentage: number | number[]; accuracy: number };
    const allowedError = (summary: Summary) => Math.floor(rowCount(summary) / accuracy);
    return {
      empty: [[], [], []],
      // A fold uses half of the gap that is allowed, which leaves merges room to thin.
      fold: ([column], grouping) =>
        valuesByGroup(column!, grouping)
          .map(summarize)
          .map((summary) => thin(summary, allowedError(summary))),
      merge(earlier: Summary, later: Summary) {
        if (rowCount(earlier) === 0) return later;
        if (rowCount(later) === 0) return earlier;
        let merged = interleave(earlier, later);
        let gap = 2 * allowedError(merged);
        do {
          merged = thin(merged, gap);
          gap = Math.ceil(gap * 1.25);
        } while (merged[0].length > MOST_VALUES_PER_ACCURACY * accuracy);
        return merged;
      },
      result(summary: Summary) {
        if (rowCount(summary) === 0) return null;
        const at = (share: number) => valueAt(summary, share);
        return widenCell(Array.isArray(percentage) ? percentage.map(at) : at(percentage), type);
      },
    };
  },
};
