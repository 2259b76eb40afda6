import { OncewardError } from "./errors.js";

/** Milliseconds, or text such as "10 seconds", "1 hour 30 minutes" or "250ms". */
export type Duration = number | string;

/** Bytes, or text such as "512 MB". Units are powers of 1024. */
export type Size = number | string;

const MILLISECONDS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

const BYTES: [RegExp, number][] = [
  [/^(b|bytes?|)$/, 1],
  [/^ki?b?$/, 2 ** 10],
  [/^mi?b?$/, 2 ** 20],
  [/^gi?b?$/, 2 ** 30],
  [/^ti?b?$/, 2 ** 40],
];

const TERM = /\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*/gy;

function measure(value: unknown, units: [RegExp, number][]): number {
  if (typeof value === "number") return value;
  if (typeof value !== "string" || value === "" || value.toLowerCase().replace(TERM, "") !== "") return NaN;
  let total = 0;
  for (const [, amount, unit] of value.toLowerCase().matchAll(TERM)) {
    total += Number(amount) * (units.find(([pattern]) => pattern.test(unit!))?.[1] ?? NaN);
  }
  return total;
}

function checked(amount: number, facts: string, nextStep: string): number {
  if (amount >= 0 && amount <= Number.MAX_SAFE_INTEGER) return Math.round(amount);
  throw new OncewardError("INVALID_OPTION", facts, nextStep);
}

export function toMilliseconds(duration: Duration, option: string): number {
  const facts = `${option} is "${duration}", which is not a duration.`;
  return checked(measure(duration, MILLISECONDS), facts, 'Write one such as "10 seconds" or "1 hour".');
}

export function toBytes(size: Size, option: string): number {
  return checked(measure(size, BYTES), `${option} is "${size}", which is not a size.`, 'Write one such as "512 MB".');
}
