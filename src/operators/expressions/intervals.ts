import { fitsInt64, floorDivide } from "../../columns/scalars.js";
import { t } from "../../columns/t.js";
import { literalOf } from "../../plan/expressions/literal.js";
import { isInstantInRange, MICROS_PER_DAY } from "../../plan/expressions/spark-text.js";
import type { Syntax } from "../../plan/syntax.js";
import { bigintReader, type Kernel, mapRows, nullIfAnyNull, numberReader } from "./kernel.js";
import { mistake } from "./mistake.js";
import { OUTSIDE_CALENDAR } from "./problems.js";
import type { FunctionDefinition, Operand } from "./signature.js";
import { addMonths } from "./time/calendar.js";

/** No column holds one: an interval is a constant, and becomes two literal arguments. */
export interface Interval {
  readonly months: number;
  readonly micros: bigint;
}

export function scaledInterval({ months, micros }: Interval, factor: number): Interval {
  return { months: months * factor, micros: micros * BigInt(factor) };
}

function wholeConstant(syntax: Syntax | undefined): number | undefined {
  const literal = syntax?.kind === "constant" ? syntax.literal : undefined;
  return literal?.type.kind === "int" && literal.value !== null ? Number(literal.value) : undefined;
}

/** The value of an interval, or of intervals that are added, negated or multiplied by a whole constant. */
export function intervalOf(syntax: Syntax): Interval | undefined {
  if (syntax.kind === "interval") return syntax;
  if (syntax.kind !== "call" || !["+", "-", "*", "negative"].includes(syntax.name)) return undefined;
  const [left, right] = syntax.args.map(intervalOf);
  if (syntax.name === "negative") return left && scaledInterval(left, -1);
  if (syntax.name === "*") {
    const interval = left ?? right;
    const factor = wholeConstant(syntax.args[left ? 1 : 0]);
    return interval && factor !== undefined ? scaledInterval(interval, factor) : undefined;
  }
  if (!left || !right) return undefined;
  const added = scaledInterval(right, syntax.name === "+" ? 1 : -1);
  return { months: left.months + added.months, micros: left.micros + added.micros };
}

export function intervalOperands({ months, micros }: Interval): Operand[] {
  if ((months | 0) !== months || !fitsInt64(micros)) throw mistake("an interval is too long.", "Shorten it.");
  const literals = [literalOf(t.int, months | 0), literalOf(t.bigint, micros)];
  return literals.map((expression) => ({ expression, isConstant: false }));
}

/** Months first, then the rest. The result may lie outside the calendar. */
export function moveInstant(instant: bigint, months: number, micros: bigint): bigint {
  if (months === 0) return instant + micros;
  const days = Number(floorDivide(instant, MICROS_PER_DAY));
  return instant + BigInt(addMonths(days, months) - days) * MICROS_PER_DAY + micros;
}

const addInterval: Kernel = (inputs) => {
  const readTime = bigintReader(inputs.args[0]!);
  const readMonths = numberReader(inputs.args[1]!);
  const readMicros = bigintReader(inputs.args[2]!);
  const unit = inputs.args[0]!.type.kind === "date" ? MICROS_PER_DAY : 1n;
  const givesDate = inputs.resultType.kind === "date";
  return mapRows(inputs, (row) => {
    const moved = moveInstant(readTime(row) * unit, readMonths(row), readMicros(row));
    if (!isInstantInRange(moved)) return OUTSIDE_CALENDAR;
    return givesDate ? Number(moved / MICROS_PER_DAY) : moved;
  });
};

export function isWholeDays({ expression }: Operand): boolean {
  const isKnown = expression.kind === "literal" && expression.type.kind === "bigint" && expression.value !== null;
  return isKnown && BigInt(expression.value) % MICROS_PER_DAY === 0n;
}

export const INTERVALS: Record<string, FunctionDefinition> = {
  add_interval: {
    takes: "a TIMESTAMP or a DATE, months and microseconds",
    signature(operands) {
      if (operands.length !== 3) return undefined;
      const time = operands[0]!.expression.type.kind === "date" ? t.date : t.timestamp;
      return { args: [time, t.int, t.bigint], result: isWholeDays(operands[2]!) ? time : t.timestamp };
    },
    evaluate: nullIfAnyNull(addInterval),
  },
};
