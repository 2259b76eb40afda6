import { floorDivide } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import type { DataType } from "../../../columns/types.js";
import { MICROS_PER_DAY } from "../../../plan/expressions/spark-text.js";
import { castKernel } from "../cast.js";
import { forgiving, inputsOf, type Kernel } from "../kernel.js";
import { type FunctionDefinition, isNumeric, isSameType, typeOf } from "../signature.js";
import { BadValue, BIGINT, compiled, exact, optional, TEXT } from "../parameters.js";
import { type Form, form, rowFunction, simple } from "../row-function.js";
import { batchTime } from "./batch-time.js";
import { floorMod } from "./calendar.js";
import { DATE, DAY_SECONDS, MOMENT, SECOND_MICROS, timestampOf } from "./moment.js";
import { timeParser } from "./parse-time.js";
import { timePrinter } from "./print-time.js";

const DEFAULT_PATTERN = "yyyy-MM-dd HH:mm:ss";
const PARSER = compiled(timeParser, DEFAULT_PATTERN);
const UNUSED_PATTERN = optional(TEXT, "");

const dayOf = (micros: bigint) => Number(floorDivide(micros, MICROS_PER_DAY));
// Unlike unix_seconds, unix_timestamp rounds towards zero.
const wholeSecondsOf = (micros: bigint) => micros / BigInt(SECOND_MICROS);

/** Text is read with the pattern. A date or a timestamp needs none. */
function readingForms(result: DataType, convert: (micros: bigint) => number | bigint): Form[] {
  return [
    form([TEXT, PARSER], result, (text, parse) => {
      const micros = parse(text);
      if (micros === undefined) throw new BadValue("it is not a real time in this pattern");
      return convert(micros);
    }),
    form([exact(t.timestamp), UNUSED_PATTERN], result, convert),
    form([DATE, UNUSED_PATTERN], result, (days) => convert(timestampOf(days, 0))),
  ];
}

/** With no pattern, it is a cast. */
function converting(
  result: DataType,
  convert: (micros: bigint) => number | bigint,
  wrap = (kernel: Kernel) => kernel,
): FunctionDefinition {
  const patterned = rowFunction(...readingForms(result, convert).map((one) => ({ ...one, kernel: wrap(one.kernel) })));
  const cast: Kernel = (inputs) => {
    const column = inputs.args[0]!;
    return isSameType(column.type, result) ? column : wrap(castKernel(column.type, result)!)(inputs);
  };
  return {
    takes: "a string, a DATE or a TIMESTAMP, and perhaps a pattern",
    signature(operands) {
      if (operands.length !== 1) return patterned.signature(operands);
      const type = typeOf(operands[0]!);
      const isSeconds = isNumeric(type) && result.kind === "timestamp";
      const input = isSeconds ? type : patterned.signature(operands)?.args[0];
      return input && { args: [input], result };
    },
    evaluate(call, rows, scope) {
      if (call.args.length !== 1) return patterned.evaluate(call, rows, scope);
      return cast(inputsOf(call, [scope.evaluateInFull(call.args[0]!, rows)], rows, scope));
    },
  };
}

const UNIX_TIMESTAMP = rowFunction(...readingForms(t.bigint, wholeSecondsOf));
const UNIX_NOW = batchTime(t.bigint, wholeSecondsOf);

export const CONVERSIONS: Record<string, FunctionDefinition> = {
  "current_timestamp now": batchTime(t.timestamp, (micros) => micros),
  current_date: batchTime(t.date, dayOf),
  to_date: converting(t.date, dayOf),
  to_timestamp: converting(t.timestamp, (micros) => micros),
  try_to_timestamp: converting(t.timestamp, (micros) => micros, forgiving),
  unix_timestamp: {
    takes: UNIX_TIMESTAMP.takes,
    signature: (operands) => UNIX_NOW.signature(operands) ?? UNIX_TIMESTAMP.signature(operands),
    evaluate: (call, rows, scope) => (call.args.length === 0 ? UNIX_NOW : UNIX_TIMESTAMP).evaluate(call, rows, scope),
  },
  date_format: simple([MOMENT, compiled(timePrinter)], t.string, (moment, print) => print(moment)),
  from_unixtime: simple([BIGINT, compiled(timePrinter, DEFAULT_PATTERN)], t.string, (count, print) => {
    const seconds = Number(count);
    return print({ days: Math.floor(seconds / DAY_SECONDS), micros: floorMod(seconds, DAY_SECONDS) * SECOND_MICROS });
  }),
};
