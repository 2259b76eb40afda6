import { BadValue } from "../parameters.js";
import { civilDate, daysOf, firstDayOfYear, isRealDate, MONTH_NAMES } from "./calendar.js";
import { clockMicros } from "./moment.js";
import { type PatternField, patternParts } from "./pattern.js";
import { instantOf, parseOffset, shifted, zoneNamed } from "./zones.js";

type Slot = "year" | "month" | "day" | "dayOfYear" | "hour" | "halfDayHour" | "isPm" | "minute" | "second";

/** What a text has said so far. */
type Fields = Partial<Record<Slot | "micros" | "offset", number>>;

interface FieldReader {
  /** A regex with no groups of its own. */
  readonly source: string;
  readonly slot: keyof Fields | "zone";
  /** Undefined where the value is out of range. */
  readonly read: (text: string) => number | undefined;
}

/** For each letter: its slot, least and greatest value, and the value that stands for 0. */
const NUMBERS: Record<string, [Slot, number, number, number?]> = {
  M: ["month", 1, 12],
  L: ["month", 1, 12],
  d: ["day", 1, 31],
  D: ["dayOfYear", 1, 366],
  H: ["hour", 0, 23],
  k: ["hour", 1, 24, 24],
  K: ["halfDayHour", 0, 11],
  h: ["halfDayHour", 1, 12, 12],
  m: ["minute", 0, 59],
  s: ["second", 0, 59],
};

/** What follows the sign and the hours of an offset, by the count of letters. */
const OFFSET_ENDS = ["(?:\\d\\d)?", "\\d\\d", ":\\d\\d", "\\d\\d(?:\\d\\d)?", ":\\d\\d(?::\\d\\d)?"];

function offsetReader({ letter, count }: PatternField): FieldReader {
  const end = OFFSET_ENDS[letter === "Z" && count < 4 ? 1 : count - 1]!;
  const takesZ = letter === "X" || (letter === "Z" && count === 5);
  return {
    source: `${takesZ ? "Z|" : ""}[+-]\\d\\d${end}`,
    slot: "offset",
    read: (text) => parseOffset(text.toUpperCase()),
  };
}

function nameReader(slot: Slot, names: readonly string[], first: number): FieldReader {
  const lowered = names.map((name) => name.toLowerCase());
  return { source: lowered.join("|"), slot, read: (text) => lowered.indexOf(text.toLowerCase()) + first };
}

function numberReader({ letter, count }: PatternField): FieldReader {
  const [slot, least, most, zero] = NUMBERS[letter]!;
  const read = (text: string) => {
    const value = Number(text);
    if (value < least || value > most) return undefined;
    return value === zero ? 0 : value;
  };
  return { source: `\\d{${count},${count === 1 ? 19 : letter === "D" ? 3 : 2}}`, slot, read };
}

function fieldReader(field: PatternField): FieldReader | undefined {
  const { letter, count } = field;
  if (letter === "y") {
    const source = count === 1 || count === 3 ? `\\d{${count},9}` : `\\d{${count}}`;
    return { source, slot: "year", read: (text) => Number(text) + (count === 2 ? 2000 : 0) };
  }
  if (letter === "S") {
    return { source: `\\d{1,${count}}`, slot: "micros", read: (text) => Number(text.padEnd(6, "0").slice(0, 6)) };
  }
  if ("ML".includes(letter) && count > 2) {
    return nameReader("month", count === 4 ? MONTH_NAMES : MONTH_NAMES.map((name) => name.slice(0, 3)), 1);
  }
  if (letter === "a") return nameReader("isPm", ["AM", "PM"], 0);
  if ("XxZ".includes(letter)) return offsetReader(field);
  if ("Vz".includes(letter)) return { source: "[\\w/:+-]+", slot: "zone", read: () => 0 };
  return letter in NUMBERS ? numberReader(field) : undefined;
}

/** What is not given is as on 1970-01-01. */
function daysOfFields({ year = 1970, month, day, dayOfYear }: Fields): number | undefined {
  if (dayOfYear === undefined) {
    return isRealDate(year, month ?? 1, day ?? 1) ? daysOf(year, month ?? 1, day ?? 1) : undefined;
  }
  const days = firstDayOfYear(year) + dayOfYear - 1;
  const date = civilDate(days);
  return date.year === year && date.month === (month ?? date.month) && date.day === (day ?? date.day)
    ? days
    : undefined;
}

function microsOfFields({ hour, halfDayHour, isPm, minute = 0, second = 0, micros = 0 }: Fields): number | undefined {
  const hours = hour ?? (halfDayHour ?? 0) + 12 * (isPm ?? 0);
  const agrees = (halfDayHour ?? hours % 12) === hours % 12 && (isPm === undefined || isPm === Number(hours >= 12));
  return agrees ? clockMicros(hours, minute, second) + micros : undefined;
}

function timestampOfMatch(match: RegExpExecArray, readers: readonly FieldReader[]): bigint | undefined {
  const fields: Fields = {};
  let zoneName = "UTC";
  for (let i = 0; i < readers.length; i++) {
    const { slot, read } = readers[i]!;
    const text = match[i + 1];
    if (text === undefined) continue;
    const value = read(text);
    if (slot === "zone") zoneName = text;
    else if (value === undefined || (fields[slot] ?? value) !== value) return undefined;
    else fields[slot] = value;
  }
  const days = daysOfFields(fields);
  const micros = microsOfFields(fields);
  if (days === undefined || micros === undefined) return undefined;
  if (fields.offset !== undefined || zoneName === "UTC") return shifted({ days, micros }, -(fields.offset ?? 0));
  return instantOf({ days, micros }, zoneNamed(zoneName));
}

/** The parser gives microseconds since 1970, or undefined for a text that does not fit the pattern. */
export function timeParser(pattern: string): (text: string) => bigint | undefined {
  const readers: FieldReader[] = [];
  const sources = patternParts(pattern).map((part) => {
    if (typeof part === "string") return part === "[" ? "(?:" : ")?";
    if ("literal" in part) return part.literal.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    const reader = fieldReader(part);
    if (!reader) throw new BadValue(`the pattern '${pattern}' has ${part.letter}, which can be printed but not read`);
    readers.push(reader);
    return `(${reader.source})`;
  });
  const regex = new RegExp(`^${sources.join("")}$`, "i");
  return (text) => {
    const match = regex.exec(text);
    return match ? timestampOfMatch(match, readers) : undefined;
  };
}
