import { isAscii } from "node:buffer";
import type { BytesColumn } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import type { Kernel } from "../kernel.js";
import type { FunctionDefinition } from "../signature.js";
import { TEXT } from "../parameters.js";
import { form, rowFunction, simple } from "../row-function.js";

const LETTER_COUNT = 26;
const CASE_BIT = 0x20;

function flipLetters(data: Uint8Array, firstLetter: number): Uint8Array {
  const flipped = new Uint8Array(data.length);
  for (let i = 0; i < data.length; i++) {
    const byte = data[i]!;
    flipped[i] = (byte - firstLetter) >>> 0 < LETTER_COUNT ? byte ^ CASE_BIT : byte;
  }
  return flipped;
}

/** A column that is all ASCII keeps its offsets, and is converted in one pass. */
function changingCase(firstLetter: "a" | "A", convert: (text: string) => string): FunctionDefinition {
  const general = form([TEXT], t.string, convert);
  const kernel: Kernel = (inputs) => {
    const column = inputs.args[0] as BytesColumn;
    const data = column.data.subarray(0, column.offsets[column.length]);
    return isAscii(data) ? { ...column, data: flipLetters(data, firstLetter.charCodeAt(0)) } : general.kernel(inputs);
  };
  return rowFunction({ ...general, kernel });
}

// JavaScript has no title case. It is upper case for the first letter, but for these digraphs and for Georgian.
const DIGRAPH_TITLES: Record<string, string> = { ǆ: "ǅ", ǉ: "ǈ", ǌ: "ǋ", ǳ: "ǲ" };
const GEORGIAN = /[\u10d0-\u10ff]/;

function titleCase(letter: string): string {
  if (GEORGIAN.test(letter)) return letter;
  const [first, ...rest] = DIGRAPH_TITLES[letter.toLowerCase()] ?? letter.toUpperCase();
  return first! + rest.join("").toLowerCase();
}

/** The word is lowered whole, because a sigma's form depends on what stands before it. */
function capitalise(word: string, first: string): string {
  return titleCase(first) + word.toLowerCase().slice(first.toLowerCase().length);
}

export const LETTER_CASES: Record<string, FunctionDefinition> = {
  "upper ucase": changingCase("a", (text) => text.toUpperCase()),
  "lower lcase": changingCase("A", (text) => text.toLowerCase()),
  initcap: simple([TEXT], t.string, (text) => text.replace(/([^ ])[^ ]*/gu, capitalise)),
};
