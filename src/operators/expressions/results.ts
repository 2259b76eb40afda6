import { builderFor, type BytesBuilder, type ColumnBuilder, type ListBuilder } from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";
import type { DataType } from "../../columns/types.js";
import { asBuffer, copyBytes } from "../../common/bytes.js";
import { isInstantInRange } from "../../plan/expressions/spark-text.js";
import type { Inputs, Problem } from "./kernel.js";
import { bigintChecker, numberChecker, OUTSIDE_CALENDAR } from "./problems.js";
import { hasRow } from "./row-set.js";
import { BadValue } from "./parameters.js";
import { bytesOf, sizeOf, type Span } from "./span.js";

/** A span over and over, cut after so many bytes. They are made only once there is room for them. */
export interface Repetition {
  readonly filler: Span;
  readonly sizeBytes: number;
}

type Piece = Span | Repetition;

/** What a function gives for a row. For a string or binary, a list of pieces is joined. */
export type Result = null | boolean | number | bigint | string | Piece | readonly Piece[] | readonly string[];

const MOST_VALUE_BYTES = 16 * 2 ** 20;
/** For an array that is made from one row's values, and for the matches in one text. */
export const MOST_ELEMENTS = 1_000_000;
// Large results stop first, so that the rows which filled a column do not fail their ordinary neighbours.
const SMALL_VALUE_BYTES = 2 ** 10;
const MOST_COLUMN_MIB = { small: 1024, large: 256 };

/** For a function whose result can be far larger than its arguments, before it makes the result. */
export function checkSize(sizeBytes: number): void {
  if (sizeBytes > MOST_VALUE_BYTES) throw new BadValue("the result would be larger than 16 MiB");
}

export function checkMatches(count: number): void {
  if (count > MOST_ELEMENTS) throw new BadValue(`the text has more than ${MOST_ELEMENTS} matches`);
}

const encoder = new TextEncoder();
const SHORT_TEXT_LENGTH = 64;

/** Returns where the text ends. For short ASCII, a loop is faster than a call into Node. */
function writeText(text: string, data: Uint8Array, start: number): number {
  let copied = 0;
  if (text.length <= SHORT_TEXT_LENGTH) {
    for (; copied < text.length && text.charCodeAt(copied) < 0x80; copied++) {
      data[start + copied] = text.charCodeAt(copied);
    }
  }
  return start + (copied === text.length ? copied : encoder.encodeInto(text, data.subarray(start)).written);
}

function reserve(builder: BytesBuilder, sizeBytes: number): number {
  const mostMib = sizeBytes > SMALL_VALUE_BYTES ? MOST_COLUMN_MIB.large : MOST_COLUMN_MIB.small;
  if (builder.reserve(0) + sizeBytes <= mostMib * 2 ** 20) return builder.reserve(sizeBytes);
  throw new BadValue(`the results of one task would be larger than ${mostMib} MiB`);
}

function appendText(builder: BytesBuilder, text: string): void {
  const start = reserve(builder, text.length <= SHORT_TEXT_LENGTH ? 3 * text.length : Buffer.byteLength(text));
  builder.endValue(writeText(text, builder.data, start));
}

const sizeOfPiece = (piece: Piece) => ("filler" in piece ? piece.sizeBytes : sizeOf(piece));

function appendPieces(builder: BytesBuilder, pieces: readonly Piece[]): void {
  let sizeBytes = 0;
  for (const piece of pieces) sizeBytes += sizeOfPiece(piece);
  let at = reserve(builder, sizeBytes);
  for (const piece of pieces) {
    if (!("filler" in piece)) copyBytes(piece.data, piece.start, piece.end, builder.data, at);
    else if (piece.sizeBytes > 0) asBuffer(builder.data).fill(bytesOf(piece.filler), at, at + piece.sizeBytes);
    at += sizeOfPiece(piece);
  }
  builder.endValue(at);
}

function appendBytes(builder: BytesBuilder, result: string | Piece | Piece[]): void {
  if (typeof result === "string") appendText(builder, result);
  else appendPieces(builder, Array.isArray(result) ? result : [result]);
}

function appendTexts(builder: ListBuilder, texts: readonly string[]): void {
  for (const text of texts) appendText(builder.items as BytesBuilder, text);
  builder.endValue();
}

function checkerFor(type: DataType): (value: never) => boolean | number | bigint | Problem {
  if (type.kind === "boolean") return (value: boolean) => value;
  if (type.kind === "timestamp") return (micros: bigint) => (isInstantInRange(micros) ? micros : OUTSIDE_CALENDAR);
  return type.kind === "bigint" || type.kind === "decimal" ? bigintChecker(type) : numberChecker(type);
}

function appenderFor(builder: ColumnBuilder): (result: never) => void {
  const { type } = builder;
  if (type.kind === "string" || type.kind === "binary") return (result) => appendBytes(builder as BytesBuilder, result);
  if (type.kind === "array") return (result) => appendTexts(builder as ListBuilder, result);
  const check = checkerFor(type);
  return (result) => {
    const cell = check(result);
    if (typeof cell === "string") throw new BadValue(cell);
    builder.append(cell);
  };
}

/** Builds a column of results. A row fails if `compute` throws BadValue, or gives what the type cannot hold. */
export function computeRows({ resultType, length, rows, fail }: Inputs, compute: (row: number) => Result): Column {
  const builder = builderFor(resultType, length);
  const append = appenderFor(builder);
  for (let row = 0; row < length; row++) {
    try {
      const result = hasRow(rows, row) ? compute(row) : null;
      if (result === null) builder.appendNull();
      else append(result as never);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      fail(row, error.message);
      builder.truncate(row);
      builder.appendNull();
    }
  }
  return builder.finish();
}
