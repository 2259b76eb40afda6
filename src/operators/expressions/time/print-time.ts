import { isDayInRange } from "../../../plan/expressions/spark-text.js";
import { OUTSIDE_CALENDAR } from "../problems.js";
import { BadValue } from "../parameters.js";
import { type CivilDate, civilDate, dayOfYear, MONTH_NAMES, quarterOf, WEEKDAY_NAMES, weekdayOf } from "./calendar.js";
import { hourOf, minuteOf, type Moment, SECOND_MICROS, secondOf } from "./moment.js";
import { type PatternField, patternParts } from "./pattern.js";

type Printer<Output = string> = (moment: Moment, date: CivilDate) => Output;

const NUMBERS: Record<string, Printer<number>> = {
  y: (_moment, date) => date.year,
  M: (_moment, date) => date.month,
  d: (_moment, date) => date.day,
  D: (moment) => dayOfYear(moment.days),
  Q: (moment) => quarterOf(moment.days),
  H: hourOf,
  k: (moment) => hourOf(moment) || 24,
  K: (moment) => hourOf(moment) % 12,
  h: (moment) => hourOf(moment) % 12 || 12,
  m: minuteOf,
  s: secondOf,
};

/** Times print in UTC. These are its spellings, by the count of letters. */
const UTC_TEXTS: Record<string, readonly string[]> = {
  X: ["Z", "Z", "Z", "Z", "Z"],
  x: ["+00", "+0000", "+00:00", "+0000", "+00:00"],
  Z: ["+0000", "+0000", "+0000", "GMT", "Z"],
  z: ["UTC", "UTC", "UTC"],
  V: ["UTC", "UTC"],
};

const STAND_ALONE: Record<string, string> = { L: "M", q: "Q" };
const ORDINALS = ["1st", "2nd", "3rd", "4th"];
const padded = (value: number, width: number) => String(value).padStart(width, "0");

function fieldPrinter(field: PatternField): Printer {
  const { count } = field;
  const letter = STAND_ALONE[field.letter] ?? field.letter;
  const nameLength = count === 4 ? undefined : 3;
  const zone = UTC_TEXTS[letter]?.[count - 1];
  if (zone) return () => zone;
  if (letter === "E") return ({ days }) => WEEKDAY_NAMES[weekdayOf(days)]!.slice(0, nameLength);
  if (letter === "a") return (moment) => (hourOf(moment) < 12 ? "AM" : "PM");
  if (letter === "S") return ({ micros }) => `${padded(micros % SECOND_MICROS, 6)}000`.slice(0, count);
  if (letter === "y" && count === 2) return (_moment, { year }) => padded(year % 100, 2);
  if (letter === "M" && count > 2) return (_moment, { month }) => MONTH_NAMES[month - 1]!.slice(0, nameLength);
  if (letter === "Q" && count === 3) return ({ days }) => `Q${quarterOf(days)}`;
  if (letter === "Q" && count === 4) return ({ days }) => `${ORDINALS[quarterOf(days) - 1]} quarter`;
  const numberOf = NUMBERS[letter]!;
  return (moment, date) => padded(numberOf(moment, date), count);
}

export function timePrinter(pattern: string): (moment: Moment) => string {
  const printers = patternParts(pattern)
    .filter((part) => typeof part !== "string")
    .map((part): Printer => ("literal" in part ? () => part.literal : fieldPrinter(part)));
  return (moment) => {
    if (!isDayInRange(moment.days)) throw new BadValue(OUTSIDE_CALENDAR);
    const date = civilDate(moment.days);
    let text = "";
    for (const print of printers) text += print(moment, date);
    return text;
  };
}
