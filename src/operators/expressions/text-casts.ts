import { isUtf8 } from "node:buffer";
import { builderFor, BytesBuilder } from "../../columns/builder.js";
import { type BytesColumn, cellAt } from "../../columns/column.js";
import { type DataType, typeName } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import { type TextParser, textParser } from "../../formats/text/text-parser.js";
import { sparkText } from "../../plan/expressions/spark-text.js";
import { type Kernel, mapRows } from "./kernel.js";
import { OUTSIDE_CALENDAR } from "./problems.js";
import { hasRow } from "./row-set.js";

/** The whole is checked at once. Then every value is valid, unless one starts inside a character. */
function isAllUtf8({ data, offsets, length }: BytesColumn): boolean {
  const end = offsets[length]!;
  for (let row = 0; row < length; row++) {
    if (offsets[row]! < end && (data[offsets[row]!]! & 0xc0) === 0x80) return false;
  }
  return isUtf8(data.subarray(0, end));
}

export const binaryToString: Kernel = (inputs) => {
  const column = inputs.args[0] as BytesColumn;
  if (isAllUtf8(column)) return { ...column, type: inputs.resultType };
  // A copy leaves the bad bytes behind: Arrow's readers check a string column's data even under its nulls.
  return mapRows(inputs, (row) => {
    const bytes = cellAt(column, row) as Uint8Array;
    return isUtf8(bytes) ? bytes : "it is not UTF-8";
  });
};

// Spark trims every control character, as well as spaces.
const isBlank = (byte: number) => byte <= 0x20 || byte === 0x7f;

const TRUE = /^(t|y|yes|1)$/i;
const FALSE = /^(f|n|no|0)$/i;
const LOOSE_TIME = /^(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](?:(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?)?(.*))?)?)?$/s;

function respellTime(type: DataType, text: string): string | undefined {
  const match = LOOSE_TIME.exec(text);
  if (!match) return undefined;
  const [, year, month = "1", day = "1", hour, minute = "0", second, rest = ""] = match;
  const padded = (parts: string[]) => parts.map((part) => part.padStart(2, "0"));
  const date = padded([year!, month, day]).join("-");
  if (type.kind === "date") return date;
  if (hour === undefined) return text.endsWith("T") || rest !== "" ? undefined : date;
  // A fraction or a zone may only follow the seconds.
  if (second === undefined && rest !== "") return undefined;
  return `${date} ${padded([hour, minute, second ?? "0"]).join(":")}${rest}`;
}

function respellBoolean(_type: DataType, text: string): string | undefined {
  return TRUE.test(text) ? "true" : FALSE.test(text) ? "false" : undefined;
}

/** Spark's cast reads more spellings than a file may hold, such as "yes" and "2016-1-3". They take a slower way. */
function castParser(type: DataType): TextParser {
  const parse = textParser(type);
  if (type.kind !== "boolean" && type.kind !== "date" && type.kind !== "timestamp") return parse;
  const respell = type.kind === "boolean" ? respellBoolean : respellTime;
  return (bytes, start, end, builder) => {
    if (parse(bytes, start, end, builder)) return true;
    const standard = Buffer.from(respell(type, asBuffer(bytes).toString("latin1", start, end)) ?? "");
    return parse(standard, 0, standard.length, builder);
  };
}

export const parseText: Kernel = ({ args, resultType, length, rows, fail }) => {
  const { data, offsets } = args[0] as BytesColumn;
  const parse = castParser(resultType);
  const builder = builderFor(resultType, length);
  for (let row = 0; row < length; row++) {
    let start = offsets[row]!;
    let end = offsets[row + 1]!;
    while (start < end && isBlank(data[start]!)) start++;
    while (start < end && isBlank(data[end - 1]!)) end--;
    const isNeeded = hasRow(rows, row);
    if (isNeeded && parse(data, start, end, builder)) continue;
    if (isNeeded) fail(row, `it is not a valid ${typeName(resultType)}`);
    builder.appendNull();
  }
  return builder.finish();
};

function appendAscii(builder: BytesBuilder, text: string): void {
  const start = builder.reserve(text.length);
  for (let i = 0; i < text.length; i++) builder.data[start + i] = text.charCodeAt(i);
  builder.endValue(start + text.length);
}

export const printText: Kernel = ({ args, resultType, length, rows, fail }) => {
  const column = args[0]!;
  const builder = new BytesBuilder(resultType, length);
  for (let row = 0; row < length; row++) {
    const text = hasRow(rows, row) ? sparkText(column.type, cellAt(column, row)!) : null;
    if (text === undefined) fail(row, OUTSIDE_CALENDAR);
    if (typeof text === "string") appendAscii(builder, text);
    else builder.appendNull();
  }
  return builder.finish();
};
