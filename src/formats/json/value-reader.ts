import type { ColumnBuilder } from "../../columns/builder.js";
import { type DataType, typeName } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import { printable } from "../../common/log.js";
import { isDigit, LOWER_N, MINUS } from "../text/ascii.js";
import { failRecord, READ_AGAIN, skipLiteral, skipValue } from "./json-scanner.js";
import { currentRecord as record } from "./record-window.js";

/** Reads one place in the schema. It lives as long as its decoder, and is given a new builder for each input. */
export interface ValueReader {
  bind(builder: ColumnBuilder): void;
  /** Appends the value that starts here, and returns where it ends. */
  read(at: number): number;
}

/** A place in the schema, such as "stops[].name". */
export interface Place {
  readonly path: string;
  readonly type: DataType;
}

const SHOWN_BYTES = 60;

/** The JSON text of the value that starts here, shortened for a message. */
export function shownValue(at: number): string {
  const end = skipValue(at);
  let cut = Math.min(end, at + SHOWN_BYTES);
  while (cut < end && (record.bytes[cut]! & 0xc0) === 0x80) cut--;
  const text = asBuffer(record.bytes).toString("utf8", at, cut);
  return printable(text.replace(/\s*[\t\r\n]\s*/g, " ")) + (cut < end ? "..." : "");
}

function expectation(type: DataType, isNumber: boolean): string {
  switch (type.kind) {
    case "int":
      return "a whole number from -2147483648 to 2147483647";
    case "bigint":
      return "a whole number that fits in 64 bits";
    case "decimal":
      return `a number with at most ${type.precision - type.scale} digits before the point`;
    case "double":
      return "a number";
    case "boolean":
      return "true or false";
    case "string":
      return "text";
    case "binary":
      return "base64 text";
    case "date":
      return 'a real date such as "2016-01-03"';
    case "timestamp":
      return isNumber
        ? "seconds since 1970, within years 1 to 9999 (read milliseconds as BIGINT, then convert them)"
        : 'a real time such as "2016-01-03 21:02:35" or "2016-01-03T21:02:35.120+01:00"';
    case "array":
      return "an array";
    case "struct":
    case "map":
      return "an object";
  }
}

/** Fails the record, unless a later member with the same key may yet replace this value. */
export function refuse({ path, type }: Place, at: number): never {
  if (!record.isCareful) throw READ_AGAIN;
  const isNumber = isDigit(record.bytes[at]!) || record.bytes[at] === MINUS;
  const problem = `is ${typeName(type)}, and cannot hold ${shownValue(at)}`;
  failRecord(`"${path}" ${problem}: expected ${expectation(type, isNumber)}`);
}

/** What is left once a reader has tried the forms that its type allows. */
export function readNull(place: Place, at: number, builder: ColumnBuilder): number {
  if (record.bytes[at] !== LOWER_N) refuse(place, at);
  const end = skipLiteral(at);
  builder.appendNull();
  return end;
}
