import { suggest } from "../common/options.js";
import type { Place, Syntax } from "../plan/syntax.js";
import type { Cursor } from "./cursor.js";

export type Interval = Extract<Syntax, { kind: "interval" }>;

interface Amount {
  readonly number: string;
  readonly unit: string;
}

const MONTHS: Record<string, bigint> = { YEAR: 12n, MONTH: 1n };
const MICROS: Record<string, bigint> = {
  WEEK: 604_800_000_000n,
  DAY: 86_400_000_000n,
  HOUR: 3_600_000_000n,
  MINUTE: 60_000_000n,
  SECOND: 1_000_000n,
  MILLISECOND: 1000n,
  MICROSECOND: 1n,
};
const UNITS = [...Object.keys(MONTHS), ...Object.keys(MICROS)];
const EXAMPLE = "Write it as in INTERVAL 1 HOUR, INTERVAL '1 hour 30 minutes' or INTERVAL '1:30' HOUR TO MINUTE.";

/** The units that a range such as DAY TO SECOND may span, and what stands before each in its text. */
const RANGES = [
  { units: ["YEAR", "MONTH"], separators: ["", "-"], limits: [Infinity, 12] },
  { units: ["DAY", "HOUR", "MINUTE", "SECOND"], separators: ["", " ", ":", ":"], limits: [Infinity, 24, 60, 60] },
];

function unitOf(word: string): string | undefined {
  return UNITS.find((unit) => word === unit || word === `${unit}S`);
}

function negated({ number, unit }: Amount): Amount {
  return { number: number.startsWith("-") ? number.slice(1) : `-${number.replace(/^\+/, "")}`, unit };
}

function malformed(cursor: Cursor, at: Place): Error {
  return cursor.error("this is not a valid interval", at, EXAMPLE);
}

function amountsInText(text: string, cursor: Cursor, at: Place): Amount[] {
  const words = text
    .trim()
    .toUpperCase()
    .replace(/([+-])\s+/g, "$1")
    .split(/\s+/);
  if (words[0] === "INTERVAL") words.shift();
  if (words.length === 0 || words.length % 2 !== 0) throw malformed(cursor, at);
  return Array.from({ length: words.length / 2 }, (_, i) => {
    const word = words[2 * i + 1]!;
    const unit = unitOf(word);
    if (!unit) throw cursor.error(`"${word}" is not a unit of time`, at, suggest(word, UNITS));
    return { number: words[2 * i]!, unit };
  });
}

function amountsInRange(text: string, from: string, cursor: Cursor, first: Place): Amount[] {
  const to = unitOf(cursor.take().key) ?? "";
  const range = RANGES.find(({ units }) => units.includes(from) && units.indexOf(to) > units.indexOf(from));
  if (!range) throw malformed(cursor, cursor.since(first));
  const start = range.units.indexOf(from);
  const units = range.units.slice(start, range.units.indexOf(to) + 1);
  const fields = units.map((_, i) => `${i === 0 ? "" : range.separators[start + i]}([\\d.]+)`);
  const [, sign, ...numbers] = new RegExp(`^([+-]?)${fields.join("")}$`).exec(text.trim()) ?? [];
  const overflows = numbers.some((number, i) => i > 0 && Number(number) >= range.limits[start + i]!);
  if (sign === undefined || overflows) throw malformed(cursor, cursor.since(first));
  return units.map((unit, i) => ({ number: sign + numbers[i]!, unit }));
}

function total(amounts: readonly Amount[], cursor: Cursor, at: Place): Interval {
  let months = 0n;
  let micros = 0n;
  for (const { number, unit } of amounts) {
    const [, sign, whole = "", fraction = ""] = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d{0,9}))?$/.exec(number.trim()) ?? [];
    if (sign === undefined) throw malformed(cursor, at);
    if (fraction !== "" && unit !== "SECOND") {
      throw cursor.error("only an interval's seconds may have a fraction", at, "Use a smaller unit.");
    }
    const digits = BigInt(sign + whole + fraction);
    months += digits * (MONTHS[unit] ?? 0n);
    micros += (digits * (MICROS[unit] ?? 0n)) / 10n ** BigInt(fraction.length);
  }
  if (BigInt.asIntN(32, months) !== months || BigInt.asIntN(64, micros) !== micros) {
    throw cursor.error("the interval is too long", at, "Shorten it.");
  }
  return { kind: "interval", months: Number(months), micros, at };
}

function seesAmount(cursor: Cursor, ahead: number): boolean {
  const isSigned = ["+", "-"].includes(cursor.peek(ahead).key);
  const { kind } = cursor.peek(isSigned ? ahead + 1 : ahead);
  if (kind !== "number" && kind !== "string") return false;
  // Without a unit, the sign is an operator: "interval - 1" subtracts from a column.
  return !isSigned || unitOf(cursor.peek(ahead + 2).key) !== undefined;
}

function readAmounts(cursor: Cursor, first: Place): Amount[] {
  const sign = cursor.acceptOneOf("+", "-");
  const value = cursor.take();
  const unit = unitOf(cursor.peek().key);
  if (!unit && value.kind === "string" && /[a-z]/i.test(value.value)) {
    return amountsInText(value.value, cursor, cursor.since(first));
  }
  if (!unit) throw cursor.error("expected a unit of time", cursor.peek(), suggest(cursor.peek().value, UNITS));
  cursor.take();
  const amounts = cursor.accept("TO")
    ? amountsInRange(value.value, unit, cursor, first)
    : [{ number: value.value, unit }];
  return sign === "-" ? amounts.map(negated) : amounts;
}

/** Reads an interval, if one comes next. */
export function acceptInterval(cursor: Cursor): Interval | undefined {
  if (cursor.peek().key !== "INTERVAL" || !seesAmount(cursor, 1)) return undefined;
  const first = cursor.take();
  const amounts = [readAmounts(cursor, first)];
  while (seesAmount(cursor, 0)) amounts.push(readAmounts(cursor, first));
  return total(amounts.flat(), cursor, cursor.since(first));
}
