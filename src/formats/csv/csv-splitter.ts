import { CARRIAGE_RETURN, isSpace, LINE_FEED, QUOTE } from "../text/ascii.js";
import { addRecord, ByteFinder, emptySplit, LineFinder, type Split } from "./line-splitter.js";

const NEEDS_MORE = -1;

/** The quote that closes a cell whose text starts at `from`, or `end` if there is none. */
export function closingQuote(bytes: Uint8Array, from: number, end: number): number {
  for (let at = from; at < end; at++) {
    if (bytes[at] !== QUOTE) continue;
    if (at + 1 === end || bytes[at + 1] !== QUOTE) return at;
    at++;
  }
  return end;
}

function nextStop(bytes: Uint8Array, at: number, stop: number): number {
  while (at < bytes.length && bytes[at] !== stop && bytes[at] !== LINE_FEED && bytes[at] !== CARRIAGE_RETURN) at++;
  return at;
}

function quotedRecordEnd(bytes: Uint8Array, start: number, delimiter: number, isLast: boolean): number {
  for (let at = start; ; at++) {
    if (bytes[at] === QUOTE) {
      const close = closingQuote(bytes, at + 1, bytes.length);
      if (close + 1 >= bytes.length && !isLast) return NEEDS_MORE;
      const isSound = close < bytes.length && nextStop(bytes, close + 1, delimiter) === close + 1;
      if (!isSound) {
        // A quote that is not properly closed spoils its own line alone, and not the lines up to the next quote.
        const lineEnd = nextStop(bytes, at, LINE_FEED);
        if (lineEnd <= close) return lineEnd;
      }
      at = close + 1;
    }
    at = nextStop(bytes, at, delimiter);
    if (bytes[at] !== delimiter) return at;
  }
}

/** Spreadsheets save an empty row as its delimiters alone. */
function isEmptyRow(bytes: Uint8Array, start: number, end: number, delimiter: number): boolean {
  for (let i = start; i < end; i++) if (bytes[i] !== delimiter && !isSpace(bytes[i]!)) return false;
  return true;
}

/** Finds the records in bytes that begin with one. Empty rows are not records. */
export function splitCsv(bytes: Buffer, isLast: boolean, delimiter: number, maxRecords = Infinity): Split {
  const split = emptySplit();
  const finder = new LineFinder(bytes, isLast);
  const quotes = new ByteFinder(bytes, QUOTE);
  while (split.sizeBytes < bytes.length && split.starts.length < maxRecords) {
    const start = split.sizeBytes;
    let lineEnd = finder.endOfLine(start);
    const end = quotes.next(start) < lineEnd ? quotedRecordEnd(bytes, start, delimiter, isLast) : lineEnd;
    const next = end === NEEDS_MORE ? NEEDS_MORE : finder.startAfter(end);
    if (next === NEEDS_MORE) break;
    if (!isEmptyRow(bytes, start, end, delimiter)) addRecord(split, start, end, split.lineCount);
    for (; lineEnd < end; split.lineCount++) lineEnd = finder.endOfLine(finder.startAfter(lineEnd));
    if (end < bytes.length) split.lineCount++;
    split.sizeBytes = next;
  }
  return split;
}
