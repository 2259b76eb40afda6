import { asBuffer } from "../../common/bytes.js";

/** The bytes `data[start, end)`. A reader reuses one span for all its rows, so a kernel may narrow it but not keep it. */
export interface Span {
  readonly data: Buffer;
  start: number;
  end: number;
  /** Whether positions count code points. In binary, they count bytes. */
  readonly isText: boolean;
}

export const isContinuation = (byte: number) => (byte & 0xc0) === 0x80;
export const sizeOf = (span: Span) => span.end - span.start;
export const bytesOf = (span: Span) => span.data.subarray(span.start, span.end);
export const textOf = (span: Span) => span.data.toString("utf8", span.start, span.end);

export function spanOf(value: string | Uint8Array): Span {
  const isText = typeof value === "string";
  const data = isText ? Buffer.from(value) : asBuffer(value);
  return { data, start: 0, end: data.length, isText };
}

export function narrow(span: Span, start: number, end: number): Span {
  span.start = start;
  span.end = end;
  return span;
}

/** How many characters come before the byte `end`. */
export function countCharacters(span: Span, end = span.end): number {
  const { data, start } = span;
  let count = end - start;
  if (span.isText) for (let at = start; at < end; at++) if (isContinuation(data[at]!)) count--;
  return count;
}

/** The byte that is `count` characters after the byte `from`, or the end. */
export function skipCharacters({ data, end, isText }: Span, from: number, count: number): number {
  if (!isText || count >= end - from) return Math.min(end, from + Math.max(0, count));
  let at = from;
  for (let left = count; left > 0 && at < end; left--) {
    at++;
    while (at < end && isContinuation(data[at]!)) at++;
  }
  return at;
}

/** In UTF-8, a match of bytes is a match of whole characters, so nothing is decoded. The part must fit. */
export function matchesAt({ data }: Span, at: number, part: Span): boolean {
  for (let i = part.start; i < part.end; i++) if (data[at++] !== part.data[i]) return false;
  return true;
}

// Past this length, Node's search repays the two views that it needs.
const SHORT_TEXT_BYTES = 128;

/** The byte where the first match at or after `from` starts, or -1. */
export function findForward(text: Span, part: Span, from: number): number {
  if (text.end - from > SHORT_TEXT_BYTES) return text.data.subarray(0, text.end).indexOf(bytesOf(part), from);
  const last = text.end - sizeOf(part);
  for (let at = from; at <= last; at++) if (matchesAt(text, at, part)) return at;
  return -1;
}

/** The byte where the last match at or before `from` starts, or -1. */
export function findBackward(text: Span, part: Span, from: number): number {
  for (let at = Math.min(from, text.end - sizeOf(part)); at >= text.start; at--) {
    if (matchesAt(text, at, part)) return at;
  }
  return -1;
}
