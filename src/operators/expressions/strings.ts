import type { BytesColumn } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { asBuffer } from "../../common/bytes.js";
import { nullIfAnyNull, testRows } from "./kernel.js";
import { stepOf } from "./row-set.js";
import { type FunctionDefinition, oneOf } from "./signature.js";

/** Whether `part[partStart, partEnd)` is found in `text[start, end)`, which is at least as long. */
type Search = (
  text: Uint8Array,
  start: number,
  end: number,
  part: Uint8Array,
  partStart: number,
  partEnd: number,
) => boolean;

const startsWith: Search = (text, start, _end, part, partStart, partEnd) => {
  for (let i = partStart, at = start; i < partEnd; i++, at++) if (text[at] !== part[i]) return false;
  return true;
};

const endsWith: Search = (text, _start, end, part, partStart, partEnd) =>
  startsWith(text, end - (partEnd - partStart), end, part, partStart, partEnd);

// Past this length, Node's search repays the two views that it needs.
const SHORT_TEXT_BYTES = 128;

const contains: Search = (text, start, end, part, partStart, partEnd) => {
  if (end - start > SHORT_TEXT_BYTES) {
    return asBuffer(text.subarray(start, end)).includes(asBuffer(part.subarray(partStart, partEnd)));
  }
  const lastStart = end - (partEnd - partStart);
  for (let at = start; at <= lastStart; at++) if (startsWith(text, at, end, part, partStart, partEnd)) return true;
  return false;
};

/** In UTF-8, a match of bytes is a match of whole characters, so nothing is decoded. */
function searching(search: Search): FunctionDefinition {
  return {
    takes: "two strings",
    signature: oneOf(
      { args: [t.string, t.string], result: t.boolean },
      { args: [t.binary, t.binary], result: t.boolean },
    ),
    evaluate: nullIfAnyNull((inputs) => {
      const [text, part] = inputs.args as [BytesColumn, BytesColumn];
      const textStep = stepOf(text);
      const partStep = stepOf(part);
      return testRows(inputs, (row) => {
        const start = text.offsets[row * textStep]!;
        const end = text.offsets[row * textStep + 1]!;
        const partStart = part.offsets[row * partStep]!;
        const partEnd = part.offsets[row * partStep + 1]!;
        return partEnd - partStart <= end - start && search(text.data, start, end, part.data, partStart, partEnd);
      });
    }),
  };
}

export const STRINGS: Record<string, FunctionDefinition> = {
  contains: searching(contains),
  startswith: searching(startsWith),
  endswith: searching(endsWith),
};
