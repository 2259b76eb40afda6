import { t } from "../../../columns/t.js";
import type { DataType } from "../../../columns/types.js";
import { nullIfAnyNull } from "../kernel.js";
import { convertsTo, type FunctionDefinition } from "../signature.js";
import { TEXT, wordTable } from "../parameters.js";
import { computeRows } from "../results.js";
import { beforeStart, constantOf, form, rowFunction, simple } from "../row-function.js";
import { civilDate, dayOfYear, quarterOf, thursdayOf, weekdayOf, yearOf } from "./calendar.js";
import { DATE, DAY_OF_TIMESTAMP, hourOf, MINUTE_MICROS, minuteOf, MOMENT, type Moment, secondOf } from "./moment.js";

const monthOf = (days: number) => civilDate(days).month;
const dayOf = (days: number) => civilDate(days).day;
const weekOf = (days: number) => Math.ceil(dayOfYear(thursdayOf(days)) / 7);
/** Sunday is 1. */
const dayOfWeek = (days: number) => weekdayOf(days + 1) + 1;

interface Part {
  readonly type: DataType;
  readonly of: (moment: Moment) => number | bigint;
}

const datePart = (field: (days: number) => number): Part => ({ type: t.int, of: ({ days }) => field(days) });

const PARTS = wordTable<Part>({
  "YEAR Y YEARS YR YRS": datePart(yearOf),
  YEAROFWEEK: datePart((days) => yearOf(thursdayOf(days))),
  "QUARTER QTR": datePart(quarterOf),
  "MONTH MON MONS MONTHS": datePart(monthOf),
  "WEEK W WEEKS": datePart(weekOf),
  "DAY D DAYS": datePart(dayOf),
  "DAYOFWEEK DOW": datePart(dayOfWeek),
  "DAYOFWEEK_ISO DOW_ISO": datePart((days) => weekdayOf(days) + 1),
  DOY: datePart(dayOfYear),
  "HOUR H HOURS HR HRS": { type: t.int, of: hourOf },
  "MINUTE M MIN MINS MINUTES": { type: t.int, of: minuteOf },
  "SECOND S SEC SECONDS SECS": { type: t.decimal(8, 6), of: ({ micros }) => BigInt(micros % MINUTE_MICROS) },
});

const EXTRACT: FunctionDefinition = {
  takes: "a constant that names a field, and a DATE or TIMESTAMP",
  signature(operands) {
    if (operands.length !== 2 || !convertsTo(operands[1]!, t.timestamp)) return undefined;
    const name = constantOf(operands[0]!, TEXT);
    if (name === undefined) return undefined;
    return { args: [t.string, t.timestamp], result: beforeStart(() => PARTS.get(name)).type };
  },
  evaluate: nullIfAnyNull((inputs) => {
    const part = PARTS.get(TEXT.reader(inputs.args[0]!)(0));
    const read = MOMENT.reader(inputs.args[1]!);
    return computeRows(inputs, (row) => part.of(read(row)));
  }),
};

const dateField = (field: (days: number) => number) =>
  rowFunction(form([DATE], t.int, field), form([DAY_OF_TIMESTAMP], t.int, field));

export const FIELDS: Record<string, FunctionDefinition> = {
  year: dateField(yearOf),
  quarter: dateField(quarterOf),
  month: dateField(monthOf),
  "day dayofmonth": dateField(dayOf),
  dayofweek: dateField(dayOfWeek),
  weekday: dateField(weekdayOf),
  dayofyear: dateField(dayOfYear),
  weekofyear: dateField(weekOf),
  hour: simple([MOMENT], t.int, hourOf),
  minute: simple([MOMENT], t.int, minuteOf),
  second: simple([MOMENT], t.int, secondOf),
  "date_part datepart": EXTRACT,
};
