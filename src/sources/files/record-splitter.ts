import { splitCsv } from "../../formats/csv/csv-splitter.js";
import { addRecord, emptySplit, type Split, splitLines } from "../../formats/csv/line-splitter.js";
import { JsonSplitter } from "../../formats/json/json-splitter.js";
import { LINE_FEED } from "../../formats/text/ascii.js";
import type { TextLayout } from "./file-frame.js";

/** What follows the bytes: more of the file, its end, or a part of it that is known to start between records. */
export type Sequel = "more" | "end" | "gap";

// Puts a new splitter into the state that follows an element.
const ARRAY_SO_FAR = Buffer.from("[{}");
const SPACE = Buffer.from(" ");

export function countLineFeeds(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(LINE_FEED); at !== -1; at = bytes.indexOf(LINE_FEED, at + 1)) count++;
  return count;
}

/** A splitter for bytes that begin between records. It gives their places, and counts lines from 0. */
export function jsonSplitterFrom(
  style: "array" | "values",
  recordsBefore: number,
  onRecord: (start: number, end: number, line: number) => void,
): JsonSplitter {
  const leadBytes = style === "array" && recordsBefore > 0 ? ARRAY_SO_FAR.length : 0;
  const splitter = new JsonSplitter((start, end, line) => {
    if (start >= leadBytes) onRecord(start - leadBytes, end - leadBytes, line - 1);
  }, style);
  if (leadBytes > 0) splitter.push(ARRAY_SO_FAR);
  return splitter;
}

/** The split ends with its last record, so an array that later gains elements still begins with what was read. */
function splitJson(
  bytes: Buffer,
  style: "array" | "values",
  recordsBefore: number,
  sequel: Sequel,
  maxRecords: number,
): Split {
  const split = emptySplit();
  const splitter = jsonSplitterFrom(style, recordsBefore, (start, end, line) => {
    if (split.starts.length < maxRecords) addRecord(split, start, end, line);
  });
  splitter.push(bytes);
  if (sequel === "end") splitter.end();
  if (sequel === "gap") splitter.push(SPACE);
  split.sizeBytes = split.ends.at(-1) ?? 0;
  split.lineCount = countLineFeeds(bytes.subarray(0, split.sizeBytes));
  return split;
}

export function isLineBased(layout: TextLayout): boolean {
  return layout.format !== "json" || layout.style === "lines";
}

/**
 * The receiver splits a file to count its records, and the reader splits each frame again to decode them. Stored
 * frames depend on the two agreeing, so a change to where records end needs a new version of the frame.
 */
export function splitRecords(
  layout: TextLayout,
  bytes: Buffer,
  recordsBefore: number,
  sequel: Sequel,
  maxRecords = Infinity,
): Split {
  const isLast = sequel !== "more";
  if (layout.format === "text") return splitLines(bytes, isLast, "keep", maxRecords);
  if (layout.format === "csv") return splitCsv(bytes, isLast, layout.delimiter.charCodeAt(0), maxRecords);
  if (layout.style === "lines") return splitLines(bytes, isLast, "skip", maxRecords);
  return splitJson(bytes, layout.style, recordsBefore, sequel, maxRecords);
}
