import type { Cell } from "../../../columns/column.js";
import { floorDivide } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import type { ArrayType, DataType } from "../../../columns/types.js";
import { MICROS_PER_DAY } from "../../../plan/expressions/spark-text.js";
import { isWholeDays, moveInstant } from "../intervals.js";
import { bigintReader, type Kernel, mapRows, nullIfAnyNull, type Problem } from "../kernel.js";
import { commonType, type FunctionDefinition, typeOf } from "../signature.js";
import { MOST_ELEMENTS } from "../results.js";

// Long sequences stop first, so that the rows which filled a column do not fail their ordinary neighbours.
const SHORT_ELEMENTS = 1000;
const MOST_IN_ALL = { short: 50_000_000, long: 10_000_000 };

const isTime = (type: DataType) => type.kind === "date" || type.kind === "timestamp";

/** `valueAt` moves one way, and reaches or passes `stop` at some count of steps. */
function valuesUpTo(stop: bigint, valueAt: (steps: number) => bigint, earlier: number): bigint[] | Problem {
  const start = valueAt(0);
  if (start === stop) return [start];
  const ascends = start < stop;
  if (ascends ? valueAt(1) <= start : valueAt(1) >= start) return "the step does not lead from the start to the stop";
  const isWithin = (value: bigint) => (ascends ? value <= stop : value >= stop);
  if (isWithin(valueAt(MOST_ELEMENTS))) return `a sequence has at most ${MOST_ELEMENTS} elements`;
  const mostInAll = isWithin(valueAt(SHORT_ELEMENTS)) ? MOST_IN_ALL.long : MOST_IN_ALL.short;
  if (isWithin(valueAt(Math.min(Math.max(0, mostInAll - earlier), MOST_ELEMENTS)))) {
    return `the sequences of one task have at most ${mostInAll} elements`;
  }
  const values: bigint[] = [];
  for (let value = start; isWithin(value); value = valueAt(values.length)) values.push(value);
  return values;
}

const sequence: Kernel = (inputs) => {
  const { element } = inputs.resultType as ArrayType;
  const [readStart, readStop, ...stepReaders] = inputs.args.map(bigintReader);
  const unit = element.kind === "date" ? MICROS_PER_DAY : 1n;
  const defaultStep = isTime(element) ? MICROS_PER_DAY : 1n;
  const isNarrow = element.kind === "int" || element.kind === "date";
  const cellOf = (value: bigint): Cell => (isNarrow ? Number(floorDivide(value, unit)) : value);
  let total = 0;
  return mapRows(inputs, (row) => {
    const start = readStart!(row) * unit;
    const stop = readStop!(row) * unit;
    const step = stepReaders.at(-1)?.(row) ?? (start <= stop ? defaultStep : -defaultStep);
    const months = stepReaders.length === 2 ? Number(stepReaders[0]!(row)) : 0;
    const values = valuesUpTo(stop, (steps) => moveInstant(start, months * steps, step * BigInt(steps)), total);
    if (typeof values === "string") return values;
    total += values.length;
    return values.map(cellOf);
  });
};

export const SEQUENCE: Record<string, FunctionDefinition> = {
  sequence: {
    takes: "a start, a stop and perhaps a step: whole numbers, or times and an interval (of whole days, for dates)",
    signature(operands) {
      // An interval has become two arguments by now: its months and its microseconds.
      const hasInterval = operands.length === 4;
      const bounds = hasInterval ? operands.slice(0, 2) : operands;
      const type = commonType(bounds, { keepsText: true });
      if (!type || operands.length < 2 || operands.length > 4) return undefined;
      const fits = isTime(type)
        ? bounds.length === 2 && (!hasInterval || type.kind === "timestamp" || isWholeDays(operands[3]!))
        : !hasInterval && (type.kind === "int" || type.kind === "bigint");
      const isIntervalTyped =
        !hasInterval || (typeOf(operands[2]!).kind === "int" && typeOf(operands[3]!).kind === "bigint");
      if (!fits || !isIntervalTyped) return undefined;
      return { args: [...bounds.map(() => type), ...(hasInterval ? [t.int, t.bigint] : [])], result: t.array(type) };
    },
    evaluate: nullIfAnyNull(sequence),
  },
};
