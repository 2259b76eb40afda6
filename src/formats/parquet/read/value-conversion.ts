import { isUtf8 } from "node:buffer";
import type { Cell } from "../../../columns/column.js";
import {
  FIRST_DAY,
  fitsDecimal,
  fitsInt64,
  formatDecimal,
  formatTimestamp,
  LAST_DAY,
  parseDecimal,
  powerOfTen,
} from "../../../columns/scalars.js";
import type { DataType, DecimalType } from "../../../columns/types.js";
import { asBuffer } from "../../../common/bytes.js";
import type { Stored } from "./page-decoder.js";
import { MICROS_PER_DAY, type StoredType } from "./stored-type.js";

/** Undefined where the value does not fit. */
export type Convert<Value = Cell> = (stored: Stored) => Value | undefined;

const FIRST_MICROS = BigInt(FIRST_DAY) * MICROS_PER_DAY;
const END_MICROS = BigInt(LAST_DAY + 1) * MICROS_PER_DAY;

const unchanged = (stored: Stored) => stored;

function rescale(unscaled: bigint, from: number, to: number): bigint | undefined {
  if (to >= from) return unscaled * powerOfTen(to - from);
  const divisor = powerOfTen(from - to);
  return unscaled % divisor === 0n ? unscaled / divisor : undefined;
}

function then<Middle, Value>(first: Convert<Middle> | undefined, next: (middle: Middle) => Value | undefined) {
  if (!first) return undefined;
  return (stored: Stored) => {
    const middle = first(stored);
    return middle === undefined ? undefined : next(middle);
  };
}

function toWhole(from: StoredType): Convert<number | bigint> | undefined {
  if (from.kind === "integer") return from.numberOf;
  if (from.kind === "decimal") return (stored) => rescale(from.unscaledOf(stored), from.scale, 0);
  if (from.kind !== "float" && from.kind !== "double") return undefined;
  return then(from.numberOf, (value) => (Number.isInteger(value) ? value : undefined));
}

function intOf(whole: number | bigint): number | undefined {
  const value = Number(whole);
  return (value | 0) === value ? value : undefined;
}

function bigintOf(whole: number | bigint): bigint | undefined {
  const value = BigInt(whole);
  return fitsInt64(value) ? value : undefined;
}

function doubleOf(whole: number | bigint): number | undefined {
  const value = Number(whole);
  return Number.isSafeInteger(value) || BigInt(value) === whole ? value : undefined;
}

function toDouble(from: StoredType): Convert | undefined {
  if (from.kind === "float" || from.kind === "double") return from.numberOf;
  if (from.kind === "decimal") return (stored) => Number(formatDecimal(from.unscaledOf(stored), from.scale));
  return from.kind === "integer" ? then(from.numberOf, doubleOf) : undefined;
}

function toDecimal(from: StoredType, to: DecimalType): Convert | undefined {
  const fitting = (unscaled: bigint | undefined) =>
    unscaled !== undefined && fitsDecimal(unscaled, to) ? unscaled : undefined;
  if (from.kind === "integer") return (stored) => fitting(rescale(BigInt(from.numberOf(stored)), 0, to.scale));
  if (from.kind === "decimal") return (stored) => fitting(rescale(from.unscaledOf(stored), from.scale, to.scale));
  if (from.kind !== "float" && from.kind !== "double") return undefined;
  // A float fits if it is the one that its writer would have stored for the decimal.
  const narrow = from.kind === "float" ? Math.fround : Number;
  return then(from.numberOf, (value) => {
    const unscaled = parseDecimal(String(value), to);
    return unscaled !== undefined && narrow(Number(formatDecimal(unscaled, to.scale))) === value ? unscaled : undefined;
  });
}

function toMicros(from: StoredType): Convert<bigint> | undefined {
  const inRange = (micros: bigint) => (micros >= FIRST_MICROS && micros < END_MICROS ? micros : undefined);
  if (from.kind === "timestamp") return (stored) => inRange(from.microsOf(stored));
  return from.kind === "date" ? (stored) => inRange(BigInt(stored as number) * MICROS_PER_DAY) : undefined;
}

function dayOf(micros: bigint): number | undefined {
  return micros % MICROS_PER_DAY === 0n ? Number(micros / MICROS_PER_DAY) : undefined;
}

function uuidText(stored: Stored): Buffer {
  const hex = asBuffer(stored as Uint8Array).toString("hex");
  return Buffer.from(hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"));
}

function timeText(micros: bigint): Buffer | undefined {
  if (micros < 0n || micros >= MICROS_PER_DAY) return undefined;
  return Buffer.from(formatTimestamp(micros).slice("1970-01-01T".length, -1));
}

function isText(bytes: Uint8Array): boolean {
  // Most values are ASCII, for which this loop is faster than a native call.
  for (let i = 0; i < bytes.length; i++) if (bytes[i]! > 0x7f) return isUtf8(bytes);
  return true;
}

function toText(from: StoredType): Convert | undefined {
  if (from.kind === "uuid") return uuidText;
  if (from.kind === "time") return then(from.microsOf, timeText);
  if (from.kind !== "string" && from.kind !== "binary") return undefined;
  return (stored) => (isText(stored as Uint8Array) ? stored : undefined);
}

/** Undefined where no value of the one type can become the other. */
export function conversionOf(from: StoredType, to: DataType): Convert | undefined {
  if (from.kind === "null") return () => null;
  switch (to.kind) {
    case "boolean":
      return from.kind === "boolean" ? unchanged : undefined;
    case "int":
      return then(toWhole(from), intOf);
    case "bigint":
      return then(toWhole(from), bigintOf);
    case "double":
      return toDouble(from);
    case "decimal":
      return toDecimal(from, to);
    case "timestamp":
      return toMicros(from);
    case "date":
      return then(toMicros(from), dayOf);
    case "string":
      return toText(from);
    case "binary":
      return ["string", "binary", "uuid", "interval"].includes(from.kind) ? unchanged : undefined;
    default:
      return undefined;
  }
}

/** A value that did not fit, for the reason of a dead letter. */
export function showStored(type: StoredType, stored: Stored): string {
  if ("numberOf" in type) return String(type.numberOf(stored));
  if (type.kind === "decimal") return formatDecimal(type.unscaledOf(stored), type.scale);
  if (type.kind === "date") return `day ${String(stored)} since 1970`;
  if ("microsOf" in type) {
    const micros = type.microsOf(stored);
    return micros >= FIRST_MICROS && micros < END_MICROS
      ? formatTimestamp(micros)
      : `${micros} microseconds since 1970`;
  }
  return `the bytes ${asBuffer(stored as Uint8Array).toString("hex", 0, 32)}, which are not UTF-8`;
}
