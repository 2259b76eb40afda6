import type { DecimalType, SimpleType } from "../../columns/types.js";
import type { AnyExpr } from "../expr.js";
import { type Applied, asColumn, callFunction, type ColumnOrName, ofColumnAndValues, ofColumns } from "./call.js";

type Text = SimpleType<"string">;
type Int = SimpleType<"int">;
type Bigint = SimpleType<"bigint">;
type Day = SimpleType<"date">;
type Timestamp = SimpleType<"timestamp">;
type TextValue = AnyExpr | string;
type Time = ColumnOrName | Date;
type Count = ColumnOrName | number | bigint;

type PartOf<Field extends string> = string extends Field
  ? Int | DecimalType
  : Uppercase<Field> extends "S" | `SEC${string}`
    ? DecimalType
    : Int;

/** Declares a function of a unit, such as "hour", and then columns. */
function ofUnitAndColumns<Out, Parameters extends readonly (Time | Count)[]>(name: string) {
  return <Unit extends TextValue, const Given extends Readonly<Parameters>>(
    unit: Unit,
    ...columns: Given
  ): Applied<Out, Given[number], Unit> => callFunction(name, unit, ...columns.map(asColumn));
}

function extracting(name: string) {
  return <Field extends string, Column extends Time>(field: Field, column: Column): Applied<PartOf<Field>, Column> =>
    callFunction(name, field, asColumn(column));
}

/** The batch's time. It is the same for every row, and in a replay. */
export const current_timestamp = ofColumns<Timestamp, []>("current_timestamp");
export const now = ofColumns<Timestamp, []>("now");
export const current_date = ofColumns<Day, []>("current_date");

export const year = ofColumns<Int>("year");
export const quarter = ofColumns<Int>("quarter");
export const month = ofColumns<Int>("month");
export const day = ofColumns<Int>("day");
export const dayofmonth = ofColumns<Int>("dayofmonth");
/** Sunday is 1. */
export const dayofweek = ofColumns<Int>("dayofweek");
/** Monday is 0. */
export const weekday = ofColumns<Int>("weekday");
export const dayofyear = ofColumns<Int>("dayofyear");
/** The ISO week. */
export const weekofyear = ofColumns<Int>("weekofyear");
export const hour = ofColumns<Int>("hour");
export const minute = ofColumns<Int>("minute");
export const second = ofColumns<Int>("second");
export const date_part = extracting("date_part");
export const extract = date_part;

export const date_trunc = ofUnitAndColumns<Timestamp, [time: Time]>("date_trunc");
export const trunc = ofColumnAndValues<Day, [unit: TextValue]>("trunc");
export const date_add = ofColumns<Day, [date: Time, days: Count]>("date_add");
export const date_sub = ofColumns<Day, [date: Time, days: Count]>("date_sub");
export const datediff = ofColumns<Int, [end: Time, start: Time]>("datediff");
export const add_months = ofColumns<Day, [date: Time, months: Count]>("add_months");
export const months_between = ofColumns<SimpleType<"double">, [end: Time, start: Time, roundOff?: boolean]>(
  "months_between",
);
export const last_day = ofColumns<Day>("last_day");
export const next_day = ofColumnAndValues<Day, [weekday: TextValue]>("next_day");
export const timestampadd = ofUnitAndColumns<Timestamp, [count: Count, time: Time]>("timestampadd");
/** Counts whole units. */
export const timestampdiff = ofUnitAndColumns<Bigint, [start: Time, end: Time]>("timestampdiff");

export const make_date = ofColumns<Day, [year: Count, month: Count, day: Count]>("make_date");

export function make_timestamp<
  const Given extends readonly [
    year: Count,
    month: Count,
    day: Count,
    hour: Count,
    minute: Count,
    second: Count,
    zone?: TextValue,
  ],
>(...parts: Given): Applied<Timestamp, Given[0 | 1 | 2 | 3 | 4 | 5], Given[6]> {
  return callFunction("make_timestamp", ...parts.slice(0, 6).map(asColumn), ...parts.slice(6));
}

/** Patterns are Java's, such as "yyyy-MM-dd". With none, this is a cast. */
export const to_date = ofColumnAndValues<Day, [pattern?: TextValue]>("to_date");
export const to_timestamp = ofColumnAndValues<Timestamp, [pattern?: TextValue]>("to_timestamp");
/** Null where `to_timestamp` would fail the row. */
export const try_to_timestamp = ofColumnAndValues<Timestamp, [pattern?: TextValue]>("try_to_timestamp");
export const date_format = ofColumnAndValues<Text, [pattern: TextValue]>("date_format");
export const from_unixtime = ofColumnAndValues<Text, [pattern?: TextValue]>("from_unixtime");

/** Seconds since 1970. With no column, those of the batch's time. */
export function unix_timestamp<Column extends ColumnOrName = never, Pattern extends TextValue = never>(
  column?: Column,
  pattern?: Pattern,
): Applied<Bigint, Column, Pattern> {
  return callFunction("unix_timestamp", asColumn(column), pattern);
}

export const timestamp_seconds = ofColumns<Timestamp>("timestamp_seconds");
export const timestamp_millis = ofColumns<Timestamp>("timestamp_millis");
export const timestamp_micros = ofColumns<Timestamp>("timestamp_micros");
export const unix_seconds = ofColumns<Bigint>("unix_seconds");
export const unix_millis = ofColumns<Bigint>("unix_millis");
export const unix_micros = ofColumns<Bigint>("unix_micros");

/** What the zone's clocks show at this instant. */
export const from_utc_timestamp = ofColumnAndValues<Timestamp, [zone: TextValue]>("from_utc_timestamp");
/** The instant at which the zone's clocks show this time. */
export const to_utc_timestamp = ofColumnAndValues<Timestamp, [zone: TextValue]>("to_utc_timestamp");

/** What the target's clocks show when the source's show this time. A source of null is UTC. */
export function convert_timezone<Source extends TextValue | null, Target extends TextValue, Column extends Time>(
  source: Source,
  target: Target,
  column: Column,
): Applied<Timestamp, Column, Source | Target> {
  return callFunction("convert_timezone", source ?? "UTC", target, asColumn(column));
}
