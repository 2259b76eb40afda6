import { t } from "../../../columns/t.js";
import type { FunctionDefinition } from "../signature.js";
import { BIGINT, BINARY, cached, compiled, INT, optional, TEXT, UTF8 } from "../parameters.js";
import { checkMatches, checkSize, MOST_ELEMENTS, type Repetition } from "../results.js";
import { form, rowFunction, simple } from "../row-function.js";
import { countCharacters, narrow, sizeOf, skipCharacters, type Span, spanOf, textOf } from "../span.js";

function repeated(filler: Span, sizeBytes: number): Repetition {
  checkSize(sizeBytes);
  return { filler, sizeBytes: Math.max(0, sizeBytes) };
}

function padding(side: "start" | "end"): FunctionDefinition {
  const pad = (text: Span, length: number, filler: Span) => {
    const missing = length - countCharacters(text);
    if (missing <= 0 || sizeOf(filler) === 0) return narrow(text, text.start, skipCharacters(text, text.start, length));
    const fillerLength = countCharacters(filler);
    const restBytes = skipCharacters(filler, filler.start, missing % fillerLength) - filler.start;
    const added = repeated(filler, Math.floor(missing / fillerLength) * sizeOf(filler) + restBytes);
    return side === "start" ? [added, text] : [text, added];
  };
  return rowFunction(
    form([UTF8, INT, optional(UTF8, spanOf(" "))], t.string, pad),
    form([BINARY, INT, optional(BINARY, spanOf(Uint8Array.of(0)))], t.binary, pad),
  );
}

function replace(text: string, search: string, replacement: string): string {
  if (search === "") return text;
  const parts = text.split(search, MOST_ELEMENTS + 2);
  checkMatches(parts.length - 1);
  checkSize((parts.length - 1) * (replacement.length - search.length));
  return parts.join(replacement);
}

/** The first mention of a character counts. One with no partner, or with NUL as its partner, is removed. */
function translation(from: string, to: string): Map<string, string> {
  const partners = Array.from(to, (partner) => (partner === "\0" ? "" : partner));
  return new Map(Array.from(from, (character, index) => [character, partners[index] ?? ""] as const).reverse());
}

const TRANSLATIONS = compiled((from) => cached((to) => translation(from, to)));

export const EDITS: Record<string, FunctionDefinition> = {
  lpad: padding("start"),
  rpad: padding("end"),
  repeat: simple([UTF8, INT], t.string, (text, count) => repeated(text, sizeOf(text) * count)),
  replace: simple([TEXT, TEXT, optional(TEXT, "")], t.string, replace),
  translate: simple([TEXT, TRANSLATIONS, TEXT], t.string, (text, translationTo, to) => {
    const partners = translationTo(to);
    return Array.from(text, (character) => partners.get(character) ?? character).join("");
  }),
  reverse: simple([TEXT], t.string, (text) => Array.from(text).reverse().join("")),
  ascii: simple([UTF8], t.int, (text) => {
    const first = narrow(text, text.start, skipCharacters(text, text.start, 1));
    return textOf(first).codePointAt(0) ?? 0;
  }),
  "chr char": simple([BIGINT], t.string, (code) => (code < 0n ? "" : String.fromCharCode(Number(code % 256n)))),
};
