import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { BadValue, BINARY, INT, optional, UTF8 } from "../parameters.js";
import { form, rowFunction, simple } from "../row-function.js";
import { countCharacters, findBackward, findForward, isContinuation, narrow } from "../span.js";
import { sizeOf, skipCharacters, type Span, spanOf } from "../span.js";

const SPACE = spanOf(" ");
const emptied = (text: Span) => narrow(text, text.start, text.start);

/** Positions start at 1. A negative one counts from the end, and may lie before the start. */
function substring(text: Span, position: number, length: number): Span {
  const first = position < 0 ? countCharacters(text) + position : Math.max(0, position - 1);
  const start = skipCharacters(text, text.start, first);
  return narrow(text, start, skipCharacters(text, start, length + Math.min(0, first)));
}

function holdsCharacter(characters: Span, data: Buffer, start: number, end: number): boolean {
  for (let at = characters.start; at + end - start <= characters.end; at++) {
    let same = 0;
    while (start + same < end && characters.data[at + same] === data[start + same]) same++;
    if (start + same === end) return true;
  }
  return false;
}

function trimStart(text: Span, characters: Span): Span {
  while (text.start < text.end) {
    const next = skipCharacters(text, text.start, 1);
    if (!holdsCharacter(characters, text.data, text.start, next)) break;
    text.start = next;
  }
  return text;
}

function trimEnd(text: Span, characters: Span): Span {
  while (text.start < text.end) {
    let last = text.end - 1;
    while (isContinuation(text.data[last]!)) last--;
    if (!holdsCharacter(characters, text.data, last, text.end)) break;
    text.end = last;
  }
  return text;
}

const trimBoth = (text: Span, characters: Span) => trimEnd(trimStart(text, characters), characters);

/** As in Spark's SQL, the characters to remove come before the text. */
function trimming(trim: (text: Span, characters: Span) => Span): FunctionDefinition {
  return rowFunction(
    form([UTF8], t.string, (text) => trim(text, SPACE)),
    form([UTF8, UTF8], t.string, (characters, text) => trim(text, characters)),
  );
}

/** Unlike in split_part, delimiters may overlap. */
function substringIndex(text: Span, delimiter: Span, count: number): Span {
  if (count === 0 || sizeOf(delimiter) === 0) return emptied(text);
  let found = count > 0 ? text.start - 1 : text.end;
  for (let left = Math.abs(count); left > 0; left--) {
    found = count > 0 ? findForward(text, delimiter, found + 1) : findBackward(text, delimiter, found - 1);
    if (found < 0) return text;
  }
  return count > 0 ? narrow(text, text.start, found) : narrow(text, found + sizeOf(delimiter), text.end);
}

function checkPartNumber(part: number | undefined): void {
  if (part === 0) throw new BadValue("parts are numbered from 1, or from -1 at the end");
}

function splitPart(text: Span, delimiter: Span, part: number): Span {
  checkPartNumber(part);
  const size = sizeOf(delimiter);
  const starts = [text.start];
  while (size > 0 && (part < 0 || starts.length <= part)) {
    const found = findForward(text, delimiter, starts.at(-1)!);
    if (found < 0) break;
    starts.push(found + size);
  }
  const index = part > 0 ? part - 1 : starts.length + part;
  if (index < 0 || index >= starts.length) return emptied(text);
  return narrow(text, starts[index]!, (starts[index + 1] ?? text.end + size) - size);
}

export const SLICES: Record<string, FunctionDefinition> = {
  "length len char_length character_length": rowFunction(
    form([UTF8], t.int, (text) => countCharacters(text)),
    form([BINARY], t.int, sizeOf),
  ),
  octet_length: rowFunction(form([UTF8], t.int, sizeOf), form([BINARY], t.int, sizeOf)),
  "substring substr": rowFunction(
    ...[UTF8, BINARY].map((value) => form([value, INT, optional(INT, 2 ** 31 - 1)], value.type, substring)),
  ),
  left: rowFunction(
    ...[UTF8, BINARY].map((value) => form([value, INT], value.type, (text, length) => substring(text, 1, length))),
  ),
  right: simple([UTF8, INT], t.string, (text, length) => substring(text, -length, length)),
  trim: trimming(trimBoth),
  ltrim: trimming(trimStart),
  rtrim: trimming(trimEnd),
  btrim: simple([UTF8, optional(UTF8, SPACE)], t.string, trimBoth),
  substring_index: simple([UTF8, UTF8, INT], t.string, substringIndex),
  split_part: simple([UTF8, UTF8, INT], t.string, splitPart, (_text, _delimiter, part) => checkPartNumber(part)),
};
