// The proleptic Gregorian calendar, on days since 1970. Arithmetic is several times faster than a Date for each row.

export interface CivilDate {
  readonly year: number;
  /** From 1. */
  readonly month: number;
  readonly day: number;
}

export const floorMod = (value: number, divisor: number) => value - Math.floor(value / divisor) * divisor;

const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_BEFORE_1970 = 719_162;
const MEAN_YEAR_DAYS = 365.2425;

const isLeap = (year: number) => year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
const daysBeforeMonth = (year: number, month: number) =>
  DAYS_BEFORE_MONTH[month - 1]! + (month > 2 && isLeap(year) ? 1 : 0);

export function firstDayOfYear(year: number): number {
  const past = year - 1;
  return 365 * past + Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400) - DAYS_BEFORE_1970;
}

export const monthLength = (year: number, month: number) =>
  daysBeforeMonth(year, month + 1) - daysBeforeMonth(year, month);

export const daysOf = (year: number, month: number, day: number) =>
  firstDayOfYear(year) + daysBeforeMonth(year, month) + day - 1;

export const isRealDate = (year: number, month: number, day: number) =>
  month >= 1 && month <= 12 && day >= 1 && day <= monthLength(year, month);

export function yearOf(days: number): number {
  const estimate = 1970 + Math.floor(days / MEAN_YEAR_DAYS);
  if (days < firstDayOfYear(estimate)) return estimate - 1;
  return days < firstDayOfYear(estimate + 1) ? estimate : estimate + 1;
}

export function civilDate(days: number): CivilDate {
  const year = yearOf(days);
  const daysIntoYear = days - firstDayOfYear(year);
  let month = Math.floor(daysIntoYear / 31) + 1;
  if (daysIntoYear >= daysBeforeMonth(year, month + 1)) month++;
  return { year, month, day: daysIntoYear - daysBeforeMonth(year, month) + 1 };
}

export const quarterOf = (days: number) => Math.ceil(civilDate(days).month / 3);
export const dayOfYear = (days: number) => days - firstDayOfYear(yearOf(days)) + 1;

/** Monday is 0. */
export const weekdayOf = (days: number) => floorMod(days + 3, 7);

/** An ISO week belongs to the year of its Thursday. */
export const thursdayOf = (days: number) => days - weekdayOf(days) + 3;

/** A day that the new month lacks becomes its last. */
export function addMonths(days: number, count: number): number {
  const { year, month, day } = civilDate(days);
  const months = year * 12 + month - 1 + count;
  const newYear = Math.floor(months / 12);
  const newMonth = floorMod(months, 12) + 1;
  return daysOf(newYear, newMonth, Math.min(day, monthLength(newYear, newMonth)));
}

export const MONTH_NAMES =
  "January February March April May June July August September October November December".split(" ");
export const WEEKDAY_NAMES = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday".split(" ");
