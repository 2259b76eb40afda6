import { type Int64Column, wordsOf } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { MICROS_PER_DAY } from "../../../plan/expressions/spark-text.js";
import { numberReader } from "../kernel.js";
import { stepOf } from "../row-set.js";
import type { Parameter } from "../parameters.js";

export const SECOND_MICROS = 1e6;
export const MINUTE_MICROS = 60 * SECOND_MICROS;
export const HOUR_MICROS = 60 * MINUTE_MICROS;
export const DAY_MICROS = 24 * HOUR_MICROS;
export const DAY_SECONDS = DAY_MICROS / SECOND_MICROS;

/** A timestamp in two parts, each of which a double holds exactly. */
export interface Moment {
  readonly days: number;
  /** Since midnight. */
  readonly micros: number;
}

export const timestampOf = (days: number, micros: number) => BigInt(days) * MICROS_PER_DAY + BigInt(micros);
export const secondsOf = ({ days, micros }: Moment) => days * DAY_SECONDS + Math.floor(micros / SECOND_MICROS);

export const hourOf = ({ micros }: Moment) => Math.floor(micros / HOUR_MICROS);
export const minuteOf = ({ micros }: Moment) => Math.floor(micros / MINUTE_MICROS) % 60;
export const secondOf = ({ micros }: Moment) => Math.floor(micros / SECOND_MICROS) % 60;

export const clockMicros = (hour: number, minute: number, second: number) =>
  hour * HOUR_MICROS + minute * MINUTE_MICROS + second * SECOND_MICROS;

// A day is a whole number of ticks of 2^13 microseconds, and any timestamp's count of ticks fits a double.
const TICK_BITS = 13;
const TICK_MICROS = 2 ** TICK_BITS;
const DAY_TICKS = DAY_MICROS / TICK_MICROS;

function momentOfWords(low: number, high: number): Moment {
  const ticks = high * 2 ** (32 - TICK_BITS) + (low >>> TICK_BITS);
  const days = Math.floor(ticks / DAY_TICKS);
  return { days, micros: (ticks - days * DAY_TICKS) * TICK_MICROS + (low & (TICK_MICROS - 1)) };
}

export const DATE: Parameter<number> = { type: t.date, reader: numberReader };

export const MOMENT: Parameter<Moment> = {
  type: t.timestamp,
  reader(column) {
    const words = wordsOf((column as Int64Column).values);
    const stride = 2 * stepOf(column);
    return (row) => momentOfWords(words[row * stride]!, words[row * stride + 1]!);
  },
};

/** Spares a timestamp the cast to a date. */
export const DAY_OF_TIMESTAMP: Parameter<number> = {
  type: t.timestamp,
  reader(column) {
    const read = MOMENT.reader(column);
    return (row) => read(row).days;
  },
};
