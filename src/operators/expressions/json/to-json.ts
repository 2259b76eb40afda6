// Spark's JSON, to the byte. The file sink's differs: it keeps nulls and microseconds.
import { cellAt, type Column, isValid, type ListColumn, type StructColumn } from "../../../columns/column.js";
import { floorDivide, formatDate, formatDecimal, MS_PER_DAY } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import { isNested, type StructType } from "../../../columns/types.js";
import { asBuffer } from "../../../common/bytes.js";
import * as ascii from "../../../formats/text/ascii.js";
import { sparkText } from "../../../plan/expressions/spark-text.js";
import { type Kernel, nullIfAnyNull } from "../kernel.js";
import { hasRow, stepOf } from "../row-set.js";
import { type FunctionDefinition, scaleOf, typeOf } from "../signature.js";
import { escapeOf, Fragment, JsonOutput } from "./json-output.js";

const { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, MINUS, OPEN_BRACE, OPEN_BRACKET, POINT } = ascii;

/** Writes a value that is not null. */
type Writer = (row: number) => void;

const SAMPLED_ROWS = 32;
const MOST_GUESSED_BYTES = 64 * 2 ** 20;
// Java prints a smaller decimal with an exponent.
const LEAST_PLAIN_EXPONENT = -6;

export function quoted(text: string): string {
  return `"${text.replace(/[^ !#-[\]-\uffff]/g, (character) => escapeOf(character.charCodeAt(0))!)}"`;
}

function decimalText(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled);
  const exponent = digits.length - 1 - scale;
  if (exponent >= LEAST_PLAIN_EXPONENT) return formatDecimal(unscaled, scale);
  return `${formatDecimal(unscaled, digits.length - 1)}E${exponent}`;
}

export function doubleJson(value: number): string {
  return Number.isFinite(value) ? sparkText(t.double, value)! : `"${value}"`;
}

/** Most doubles in data are amounts with two decimals at most. Those are written without making a string. */
function writeDouble(value: number, output: JsonOutput): void {
  const magnitude = Math.abs(value);
  const hundredths = Math.round(magnitude * 100);
  if (hundredths / 100 !== magnitude || magnitude >= 1e7) return output.ascii(doubleJson(value));
  if (value < 0 || Object.is(value, -0)) output.byte(MINUS);
  output.int(Math.floor(magnitude));
  output.byte(POINT);
  if (hundredths % 10 === 0) output.digits(hundredths / 10, 1);
  else output.digits(hundredths, 2);
}

/** Neighbouring rows are mostly of one day, so its text is kept. */
function timestampWriter(values: BigInt64Array, output: JsonOutput): Writer {
  let lastDay = NaN;
  let opening = "";
  return (row) => {
    const ms = Number(floorDivide(values[row]!, 1000n));
    const day = Math.floor(ms / MS_PER_DAY);
    if (day !== lastDay) opening = `"${formatDate(day)}T`;
    lastDay = day;
    const msOfDay = ms - day * MS_PER_DAY;
    output.ascii(opening);
    output.digits(Math.floor(msOfDay / 3_600_000), 2);
    output.byte(COLON);
    output.digits(Math.floor(msOfDay / 60_000) % 60, 2);
    output.byte(COLON);
    output.digits(Math.floor(msOfDay / 1000) % 60, 2);
    output.byte(POINT);
    output.digits(msOfDay, 3);
    output.ascii('Z"');
  };
}

function structWriter({ type, children }: StructColumn, output: JsonOutput): Writer {
  const keys = (type as StructType).fields.map(({ name }) => new Fragment(`,${quoted(name)}:`));
  const writers = children.map((child) => writerFor(child, output));
  const validities = children.map((child) => child.validity);
  return (row) => {
    const start = output.length;
    for (let i = 0; i < writers.length; i++) {
      if (!hasRow(validities[i]!, row)) continue;
      output.fragment(keys[i]!);
      writers[i]!(row);
    }
    // The brace takes the place of the first key's comma.
    if (output.length === start) output.byte(OPEN_BRACE);
    else output.data[start] = OPEN_BRACE;
    output.byte(CLOSE_BRACE);
  };
}

function nullableWriter(column: Column, output: JsonOutput): Writer {
  const write = writerFor(column, output);
  return (row) => (isValid(column, row) ? write(row) : output.ascii("null"));
}

function keyWriter(keys: Column, output: JsonOutput): Writer {
  const isQuoted = ["string", "binary", "date", "timestamp"].includes(keys.type.kind);
  return isQuoted ? writerFor(keys, output) : (row) => output.ascii(`"${sparkText(keys.type, cellAt(keys, row)!)}"`);
}

function entryWriter({ children }: StructColumn, output: JsonOutput): Writer {
  const writeKey = keyWriter(children[0]!, output);
  const writeValue = nullableWriter(children[1]!, output);
  return (entry) => {
    writeKey(entry);
    output.byte(COLON);
    writeValue(entry);
  };
}

function listWriter({ type, offsets, items }: ListColumn, output: JsonOutput): Writer {
  const isMap = type.kind === "map";
  const writeItem = isMap ? entryWriter(items as StructColumn, output) : nullableWriter(items, output);
  return (row) => {
    output.byte(isMap ? OPEN_BRACE : OPEN_BRACKET);
    for (let item = offsets[row]!; item < offsets[row + 1]!; item++) {
      if (item > offsets[row]!) output.byte(COMMA);
      writeItem(item);
    }
    output.byte(isMap ? CLOSE_BRACE : CLOSE_BRACKET);
  };
}

function writerFor(column: Column, output: JsonOutput): Writer {
  const { type } = column;
  switch (column.layout) {
    case "struct":
      return structWriter(column, output);
    case "list":
      return listWriter(column, output);
    case "bytes": {
      const { data, offsets } = column;
      if (type.kind === "string") return (row) => output.string(data, offsets[row]!, offsets[row + 1]!);
      return (row) => output.ascii(`"${asBuffer(data).toString("base64", offsets[row], offsets[row + 1])}"`);
    }
    case "float64":
      return (row) => writeDouble(column.values[row]!, output);
    case "int128":
      return (row) => output.ascii(decimalText(cellAt(column, row) as bigint, scaleOf(type)));
    case "int64":
      return type.kind === "timestamp"
        ? timestampWriter(column.values, output)
        : (row) => output.ascii(String(column.values[row]));
    case "int32":
      if (type.kind === "date") return (row) => output.ascii(`"${formatDate(column.values[row]!)}"`);
      return (row) => output.int(column.values[row]!);
    case "bits":
      return (row) => output.ascii(cellAt(column, row) ? "true" : "false");
  }
}

const toJson: Kernel = ({ args, length, rows }) => {
  const output = new JsonOutput(0);
  const write = writerFor(args[0]!, output);
  const step = stepOf(args[0]!);
  const offsets = new Int32Array(length + 1);
  for (let row = 0; row < length; row++) {
    // The first rows tell how much room the rest will need.
    if (row === SAMPLED_ROWS)
      output.reserve(Math.min(MOST_GUESSED_BYTES, Math.ceil((1.1 * output.length * length) / row)));
    if (hasRow(rows, row)) write(row * step);
    offsets[row + 1] = output.length;
  }
  return {
    layout: "bytes",
    type: t.string,
    length,
    validity: rows,
    offsets,
    data: output.data.subarray(0, output.length),
  };
};

export const TO_JSON: Record<string, FunctionDefinition> = {
  to_json: {
    takes: "one struct, array or map, and no options",
    signature: ([value]) =>
      value && isNested(typeOf(value)) ? { args: [typeOf(value)], result: t.string } : undefined,
    evaluate: nullIfAnyNull(toJson),
  },
};
