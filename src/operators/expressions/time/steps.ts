import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { BIGINT, exact, INT, optional, TEXT, wordTable } from "../parameters.js";
import { simple } from "../row-function.js";
import { addMonths, civilDate, daysOf, firstDayOfYear, floorMod, monthLength, quarterOf } from "./calendar.js";
import { WEEKDAY_NAMES, weekdayOf, yearOf } from "./calendar.js";
import { DATE, DAY_MICROS, DAY_SECONDS, HOUR_MICROS, MINUTE_MICROS, MOMENT, type Moment } from "./moment.js";
import { SECOND_MICROS, timestampOf } from "./moment.js";

const DATE_STARTS: Record<string, (days: number) => number> = {
  "YEAR YYYY YY": (days) => firstDayOfYear(yearOf(days)),
  QUARTER: (days) => daysOf(yearOf(days), 3 * quarterOf(days) - 2, 1),
  "MONTH MM MON": (days) => days - civilDate(days).day + 1,
  WEEK: (days) => days - weekdayOf(days),
};

type Truncate = (moment: Moment) => bigint;

function truncatingTo(unitMicros: number): Truncate {
  return ({ days, micros }) => timestampOf(days, micros - (micros % unitMicros));
}

const DATE_TRUNCATIONS = wordTable(DATE_STARTS);
const TIME_TRUNCATIONS = wordTable<Truncate>({
  ...Object.fromEntries(
    Object.entries(DATE_STARTS).map(([words, start]) => [words, ({ days }: Moment) => timestampOf(start(days), 0)]),
  ),
  "DAY DD": truncatingTo(DAY_MICROS),
  HOUR: truncatingTo(HOUR_MICROS),
  MINUTE: truncatingTo(MINUTE_MICROS),
  SECOND: truncatingTo(SECOND_MICROS),
  MILLISECOND: truncatingTo(1000),
  MICROSECOND: truncatingTo(1),
});

interface Unit {
  add(moment: Moment, count: bigint): bigint;
  /** Whole units only. */
  between(start: Moment, end: Moment): bigint;
}

function fixedUnit(unitMicros: number): Unit {
  const size = BigInt(unitMicros);
  return {
    add: ({ days, micros }, count) => timestampOf(days, micros) + count * size,
    between: (start, end) => timestampOf(end.days - start.days, end.micros - start.micros) / size,
  };
}

function wholeMonthsBetween(start: Moment, end: Moment): number {
  // The last day counts only if it is complete.
  const direction = Math.sign(end.days - start.days);
  const isShort = Math.sign(end.micros - start.micros) === -direction;
  const from = civilDate(start.days);
  const to = civilDate(isShort ? end.days - direction : end.days);
  return Math.trunc((to.year - from.year) * 12 + to.month - from.month + (to.day - from.day) / 32);
}

// Further than this is outside the calendar from anywhere, and would not be exact as a double.
const MOST_MONTHS = 1e8;

function monthlyUnit(months: number): Unit {
  const bounded = (count: bigint) => Math.max(-MOST_MONTHS, Math.min(MOST_MONTHS, Number(count) * months));
  return {
    add: ({ days, micros }, count) => timestampOf(addMonths(days, bounded(count)), micros),
    between: (start, end) => BigInt(Math.trunc(wholeMonthsBetween(start, end) / months)),
  };
}

const UNITS = wordTable({
  YEAR: monthlyUnit(12),
  QUARTER: monthlyUnit(3),
  MONTH: monthlyUnit(1),
  WEEK: fixedUnit(7 * DAY_MICROS),
  "DAY DAYOFYEAR": fixedUnit(DAY_MICROS),
  HOUR: fixedUnit(HOUR_MICROS),
  MINUTE: fixedUnit(MINUTE_MICROS),
  SECOND: fixedUnit(SECOND_MICROS),
  MILLISECOND: fixedUnit(1000),
  MICROSECOND: fixedUnit(1),
});

const checkUnit = (unit = "DAY") => UNITS.get(unit);

/** Whole for the same day of the month, or two last days. Otherwise a month counts as 31 days. */
function monthsBetween(end: Moment, start: Moment, roundsOff: bigint): number {
  const from = civilDate(start.days);
  const to = civilDate(end.days);
  const months = (to.year - from.year) * 12 + to.month - from.month;
  const areLastDays = [from, to].every(({ year, month, day }) => day === monthLength(year, month));
  if (from.day === to.day || areLastDays) return months;
  const clockSeconds = Math.floor(end.micros / SECOND_MICROS) - Math.floor(start.micros / SECOND_MICROS);
  const unrounded = months + ((to.day - from.day) * DAY_SECONDS + clockSeconds) / (31 * DAY_SECONDS);
  return roundsOff ? Math.round(unrounded * 1e8) / 1e8 + 0 : unrounded;
}

const spellings = (name: string) => [name, name.slice(0, 3), name.slice(0, 2)].join(" ").toUpperCase();
const WEEKDAYS = wordTable(Object.fromEntries(WEEKDAY_NAMES.map((name, weekday) => [spellings(name), weekday])));

export const STEPS: Record<string, FunctionDefinition> = {
  // As in Spark, an unknown unit in a column gives null.
  date_trunc: simple(
    [TEXT, MOMENT],
    t.timestamp,
    (unit, moment) => TIME_TRUNCATIONS.find(unit)?.(moment) ?? null,
    (unit = "YEAR") => TIME_TRUNCATIONS.get(unit),
  ),
  trunc: simple(
    [DATE, TEXT],
    t.date,
    (days, unit) => DATE_TRUNCATIONS.find(unit)?.(days) ?? null,
    (_days, unit = "YEAR") => DATE_TRUNCATIONS.get(unit),
  ),
  "date_add dateadd": simple([DATE, INT], t.date, (days, count) => days + count),
  date_sub: simple([DATE, INT], t.date, (days, count) => days - count),
  "datediff date_diff": simple([DATE, DATE], t.int, (end, start) => end - start),
  add_months: simple([DATE, INT], t.date, addMonths),
  months_between: simple([MOMENT, MOMENT, optional(exact(t.boolean), 1n)], t.double, monthsBetween),
  last_day: simple([DATE], t.date, (days) => {
    const { year, month, day } = civilDate(days);
    return days - day + monthLength(year, month);
  }),
  next_day: simple(
    [DATE, TEXT],
    t.date,
    (days, name) => days + 1 + floorMod(WEEKDAYS.get(name) - weekdayOf(days + 1), 7),
    (_days, name = "MONDAY") => WEEKDAYS.get(name),
  ),
  timestampadd: simple(
    [TEXT, BIGINT, MOMENT],
    t.timestamp,
    (unit, count, moment) => UNITS.get(unit).add(moment, count),
    checkUnit,
  ),
  timestampdiff: simple(
    [TEXT, MOMENT, MOMENT],
    t.bigint,
    (unit, start, end) => UNITS.get(unit).between(start, end),
    checkUnit,
  ),
};
