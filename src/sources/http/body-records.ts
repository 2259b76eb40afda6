import { isUtf8 } from "node:buffer";
import { jsonDecoder } from "../../formats/json/json-decoder.js";
import { JsonSplitter, JsonStructureError } from "../../formats/json/json-splitter.js";
import {
  BYTE_ORDER_MARK,
  CLOSE_BRACE,
  COMMA,
  isSpace,
  LINE_FEED,
  OPEN_BRACE,
  OPEN_BRACKET,
} from "../../formats/text/ascii.js";
import { forEachLine, LineFrameBuilder } from "../line-frames.js";
import type { Frame } from "../source.js";
import { RefusedRequest } from "./replies.js";

/* Finds the records in a body by its shape, since senders are careless with Content-Type. */

/** A request is one frame, and so part of one task, in which each record may become a dead letter. */
export const MAX_RECORDS = 250_000;

const WIDE_TEXT = /^(fffe|feff|0000feff|((?!00)..00){2}|(00(?!00)..){2}|(?!00)..000000|000000(?!00))/;
const ADJOINING_OBJECTS = ["}{", "}\r{", "} {"];
const PRETTY_OPENINGS = ["\n{\n", "\n{\r"];
const LETTER_X = 0x78;

const decodeNoColumns = jsonDecoder([]);

function skipSpace(text: Buffer, from: number, step: 1 | -1 = 1): number {
  while (isSpace(text[from] ?? 0)) from += step;
  return from;
}

const lastByteBefore = (text: Buffer, end: number) => text[skipSpace(text, end - 1, -1)];

/** Without a byte order mark, and without white space at either end. */
function trimmed(body: Buffer): Buffer {
  const hasMark = BYTE_ORDER_MARK.every((byte, index) => body[index] === byte);
  const start = skipSpace(body, hasMark ? BYTE_ORDER_MARK.length : 0);
  return body.subarray(start, skipSpace(body, body.length - 1, -1) + 1);
}

function addRecord(builder: LineFrameBuilder, start: number, end: number): void {
  if (builder.records === MAX_RECORDS) {
    throw new RefusedRequest("too_large", `A request holds at most ${MAX_RECORDS} records. Send smaller requests.`);
  }
  builder.add(start, end);
}

function asLines(text: Buffer): Frame {
  const builder = new LineFrameBuilder(text);
  forEachLine(text, (start, end) => {
    let first = start;
    while (first < end && isSpace(text[first]!)) first++;
    if (first < end) addRecord(builder, start, end);
  });
  return builder.finish();
}

function asOneRecord(text: Buffer): Frame {
  const builder = new LineFrameBuilder(text);
  builder.add(0, text.length);
  return builder.finish();
}

function split(text: Buffer, layout: "array" | "values", visit?: (start: number, end: number) => void): Frame {
  const builder = new LineFrameBuilder(text);
  const splitter = new JsonSplitter((start, end) => {
    visit?.(start, end);
    addRecord(builder, start, end);
  }, layout);
  splitter.push(text);
  splitter.end();
  return builder.finish();
}

/** Whether a body that begins with "[" and is no array is NDJSON with a bad first line, such as "[INFO] started". */
function isLinesAfterAll(text: Buffer, firstLineEnd: number): boolean {
  if (firstLineEnd < 0) return false;
  const last = lastByteBefore(text, firstLineEnd);
  if (last === OPEN_BRACKET || last === OPEN_BRACE || last === COMMA) return false;
  let hasObjectLine = false;
  forEachLine(text, (start, end) => {
    hasObjectLine ||= text[start] === OPEN_BRACE && lastByteBefore(text, end) === CLOSE_BRACE;
  });
  return hasObjectLine;
}

function asArray(text: Buffer, firstLineEnd: number): Frame {
  try {
    return split(text, "array");
  } catch (error) {
    if (!(error instanceof JsonStructureError)) throw error;
    if (isLinesAfterAll(text, firstLineEnd)) return asLines(text);
    throw new RefusedRequest("bad_array", `The body is not one whole JSON array: ${error.message}.`);
  }
}

/** Undefined unless the text is valid objects and nothing else: bad lines could otherwise enclose good ones. */
function asObjects(text: Buffer): Frame | undefined {
  const starts: number[] = [];
  const ends: number[] = [];
  try {
    const frame = split(text, "values", (start, end) => {
      if (text[start] !== OPEN_BRACE) throw new SyntaxError("Not an object.");
      starts.push(start);
      ends.push(end);
    });
    // Bytes that are not UTF-8 spoil their own record later, and say nothing of the body's shape.
    const data = isUtf8(text) ? text : text.map((byte) => (byte < 0x80 ? byte : LETTER_X));
    // JSON.parse would build the values, at many times the size of their text.
    const { failures } = decodeNoColumns({ data, starts: Int32Array.from(starts), ends: Int32Array.from(ends) });
    return failures.length === 0 ? frame : undefined;
  } catch (error) {
    if (error instanceof JsonStructureError || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** The quick test for NDJSON: no single JSON value holds "}" and then "{", and no line of it is "{" alone. */
function beginsWithObjectLines(text: Buffer, firstLineEnd: number): boolean {
  const secondLine = skipSpace(text, firstLineEnd);
  const secondLineEnd = text.indexOf(LINE_FEED, secondLine);
  return (
    lastByteBefore(text, firstLineEnd) === CLOSE_BRACE &&
    text[secondLine] === OPEN_BRACE &&
    lastByteBefore(text, secondLineEnd < 0 ? text.length : secondLineEnd) === CLOSE_BRACE &&
    !PRETTY_OPENINGS.some((opening) => text.includes(opening))
  );
}

function mayHoldSeveral(line: Buffer): boolean {
  return line.includes(OPEN_BRACE, 1) && ADJOINING_OBJECTS.some((seam) => line.includes(seam));
}

/** The frame of a body's records. A bad record is kept, to become a dead letter; only a broken array is refused. */
export function frameOfBody(body: Buffer): Frame {
  if (WIDE_TEXT.test(body.toString("hex", 0, 4))) {
    throw new RefusedRequest("unsupported_encoding", "The body is UTF-16 or UTF-32 text. Send it as UTF-8.");
  }
  const text = trimmed(body);
  const firstLineEnd = text.indexOf(LINE_FEED);
  if (text[0] === OPEN_BRACKET) return asArray(text, firstLineEnd);
  if (text[0] !== OPEN_BRACE) return asLines(text);
  // `curl -d @file` drops the line feeds between objects.
  if (firstLineEnd < 0) return (mayHoldSeveral(text) && asObjects(text)) || asOneRecord(text);

  if (beginsWithObjectLines(text, firstLineEnd)) return asLines(text);

  // A damaged pretty-printed object stays in one piece, or an object nested in it could pass for a record.
  const isPrettyPrinted = skipSpace(text, 1) > firstLineEnd && !text.includes("\n{");
  return asObjects(text) ?? (isPrettyPrinted ? asOneRecord(text) : asLines(text));
}
