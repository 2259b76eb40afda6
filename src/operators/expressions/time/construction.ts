import { floorDivide, powerOfTen } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import type { DataType } from "../../../columns/types.js";
import { nullIfAnyNull } from "../kernel.js";
import { numberTypeOf } from "../maths/number-type.js";
import { type FunctionDefinition, scaleOf } from "../signature.js";
import { BadValue, BIGINT, compiled, DOUBLE, exact, INT } from "../parameters.js";
import { form, simple } from "../row-function.js";
import { daysOf, isRealDate } from "./calendar.js";
import { clockMicros, MINUTE_MICROS, SECOND_MICROS } from "./moment.js";
import { instantOf, type Zone, zoneNamed } from "./zones.js";

function makeDate(year: number, month: number, day: number): number {
  if (!isRealDate(year, month, day)) throw new BadValue("there is no such date");
  return daysOf(year, month, day);
}

/** Exactly 60 seconds is the start of the next minute. */
function makeClock(hour: number, minute: number, micros: number): number {
  const isReal = hour >= 0 && hour < 24 && minute >= 0 && minute < 60 && micros >= 0 && micros <= MINUTE_MICROS;
  if (!isReal) throw new BadValue("there is no such time of day");
  return clockMicros(hour, minute, 0) + micros;
}

const SECONDS = exact(t.decimal(16, 6));
const ZONE = compiled<Zone>(zoneNamed, "UTC");

function secondsForm(type: DataType) {
  if (type.kind === "double") {
    return form([DOUBLE], t.timestamp, (seconds) => {
      if (!Number.isFinite(seconds)) return null;
      return BigInt(Math.trunc(Math.max(-1e19, Math.min(1e19, seconds * SECOND_MICROS))));
    });
  }
  const unit = powerOfTen(scaleOf(type));
  return form([exact(type)], t.timestamp, (unscaled) => {
    const scaled = unscaled * BigInt(SECOND_MICROS);
    if (scaled % unit !== 0n) throw new BadValue("a timestamp holds nothing finer than microseconds");
    return scaled / unit;
  });
}

const fromUnits = (unitMicros: bigint) => simple([BIGINT], t.timestamp, (count) => count * unitMicros);
const toUnits = (unitMicros: bigint) =>
  simple([exact(t.timestamp)], t.bigint, (micros) => floorDivide(micros, unitMicros));

export const CONSTRUCTIONS: Record<string, FunctionDefinition> = {
  make_date: simple([INT, INT, INT], t.date, makeDate),
  make_timestamp: simple(
    [INT, INT, INT, INT, INT, SECONDS, ZONE],
    t.timestamp,
    (year, month, day, hour, minute, micros, zone) =>
      instantOf({ days: makeDate(year, month, day), micros: makeClock(hour, minute, Number(micros)) }, zone),
  ),
  timestamp_seconds: {
    takes: "a number",
    signature(operands) {
      const type = numberTypeOf(operands[0]);
      return type && operands.length === 1 ? { args: [type], result: t.timestamp } : undefined;
    },
    evaluate: nullIfAnyNull((inputs) => secondsForm(inputs.args[0]!.type).kernel(inputs)),
  },
  timestamp_millis: fromUnits(1000n),
  timestamp_micros: fromUnits(1n),
  unix_seconds: toUnits(1_000_000n),
  unix_millis: toUnits(1000n),
  unix_micros: toUnits(1n),
};
