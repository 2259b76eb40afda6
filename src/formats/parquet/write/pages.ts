import type { Dictionary } from "./dictionary.js";
import { ENCODING, PAGE, PAGE_CONTENT, PAGE_TYPE } from "./format-ids.js";
import { bitWidthOf, hybridBoundBytes, writeHybrid, writeRepeat } from "./hybrid-runs.js";
import { SLACK_BYTES, sliceValues, type Values } from "./leaf-values.js";
import { countValues, definitionsOf, type Slots } from "./leaves.js";
import type { Compress } from "./page-compressors.js";
import { plainBoundBytes, writePlain } from "./plain-encoding.js";
import { scratch } from "./scratch.js";
import { ThriftWriter } from "./thrift-writer.js";

/** A page passes these only by the rest of its last row, or by being one row. */
const MOST_PAGE_SLOTS = 2 ** 15;
const MOST_PAGE_BYTES = 2 ** 20;
/** A reader holds the whole dictionary in memory. */
const MOST_DICTIONARY_BYTES = 4 * 2 ** 20;
const LENGTH_BYTES = 4;

export interface Page {
  readonly header: Uint8Array;
  readonly body: Uint8Array;
  readonly uncompressedBodyBytes: number;
}

/** A part of a page. `write` returns the position after it. */
interface Section {
  readonly boundBytes: number;
  write(out: DataView, at: number): number;
}

export interface ValueEncoder {
  readonly encoding: number;
  sectionOf(start: number, end: number): Section;
}

function plainSection(values: Values): Section {
  return { boundBytes: plainBoundBytes(values), write: (out, at) => writePlain(out, at, values) };
}

export function plainEncoder(values: Values): ValueEncoder {
  return { encoding: ENCODING.plain, sectionOf: (start, end) => plainSection(sliceValues(values, start, end)) };
}

export function indexEncoder({ entries, indexes }: Dictionary): ValueEncoder {
  const bitWidth = bitWidthOf(entries.starts.length - 1);
  return {
    encoding: ENCODING.dictionary,
    sectionOf: (start, end) => ({
      boundBytes: 1 + hybridBoundBytes(end - start, bitWidth),
      write(out, at) {
        out.setUint8(at, bitWidth);
        return writeHybrid(out, at + 1, indexes.subarray(start, end), bitWidth);
      },
    }),
  };
}

/** Without `levels`, each is at the maximum. */
function levelSection(levels: Int32Array | undefined, maxLevel: number, start: number, end: number): Section {
  const bitWidth = bitWidthOf(maxLevel);
  return {
    boundBytes: LENGTH_BYTES + hybridBoundBytes(end - start, bitWidth),
    write(out, at) {
      const runsStart = at + LENGTH_BYTES;
      const runsEnd = levels
        ? writeHybrid(out, runsStart, levels.subarray(start, end), bitWidth)
        : writeRepeat(out, runsStart, maxLevel, end - start, bitWidth);
      out.setInt32(at, runsEnd - runsStart, true);
      return runsEnd;
    },
  };
}

function compressSections(sections: readonly Section[], compress: Compress): Omit<Page, "header"> {
  return scratch.scoped(() => {
    const bytes = scratch.bytes(sections.reduce((sum, section) => sum + section.boundBytes, SLACK_BYTES));
    const out = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const end = sections.reduce((at, section) => section.write(out, at), 0);
    return { body: compress(bytes.subarray(0, end)), uncompressedBodyBytes: end };
  });
}

export function compressedSizeBytes(encoder: ValueEncoder, start: number, end: number, compress: Compress): number {
  return compressSections([encoder.sectionOf(start, end)], compress).body.length;
}

function pageOf(type: keyof typeof PAGE_TYPE, count: number, encoding: number, content: Omit<Page, "header">): Page {
  const { body, uncompressedBodyBytes } = content;
  const header = new ThriftWriter();
  header.int32(PAGE.type, PAGE_TYPE[type]);
  header.int32(PAGE.uncompressedBytes, uncompressedBodyBytes);
  header.int32(PAGE.compressedBytes, body.length);
  header.struct(PAGE[type], () => {
    header.int32(PAGE_CONTENT.numValues, count);
    header.int32(PAGE_CONTENT.encoding, encoding);
    if (type === "dictionary") return;
    header.int32(PAGE_CONTENT.definitionEncoding, ENCODING.rle);
    header.int32(PAGE_CONTENT.repetitionEncoding, ENCODING.rle);
  });
  header.endStruct();
  return { header: header.finish().bytes, body, uncompressedBodyBytes };
}

/** Undefined if it would be too large. */
export function dictionaryPage(entries: Values, compress: Compress): Page | undefined {
  const section = plainSection(entries);
  if (section.boundBytes > MOST_DICTIONARY_BYTES) return undefined;
  return pageOf("dictionary", entries.starts.length, ENCODING.plain, compressSections([section], compress));
}

function nextRowStart({ count, repetitions }: Slots, slot: number): number {
  while (repetitions && slot < count && repetitions[slot] !== 0) slot++;
  return Math.min(slot, count);
}

/** Finds where the page that starts at this slot and this value ends. */
function fitPage(slots: Slots, encoder: ValueEncoder, start: number, valueStart: number) {
  for (let wanted = Math.min(MOST_PAGE_SLOTS, slots.count - start); ; wanted >>= 1) {
    const end = nextRowStart(slots, start + wanted);
    const valueEnd = valueStart + countValues(slots, start, end);
    const valueSection = encoder.sectionOf(valueStart, valueEnd);
    if (valueSection.boundBytes <= MOST_PAGE_BYTES || wanted === 1) return { end, valueEnd, valueSection };
  }
}

/** Pages of version 1, which every reader knows. */
export function dataPages(slots: Slots, encoder: ValueEncoder, compress: Compress): Page[] {
  const definitions = definitionsOf(slots);
  const pages: Page[] = [];
  for (let start = 0, valueStart = 0; start < slots.count;) {
    const { end, valueEnd, valueSection } = fitPage(slots, encoder, start, valueStart);
    const sections = [levelSection(definitions, slots.maxDefinition, start, end), valueSection];
    if (slots.repetitions) sections.unshift(levelSection(slots.repetitions, slots.maxRepetition, start, end));
    pages.push(pageOf("data", end - start, encoder.encoding, compressSections(sections, compress)));
    start = end;
    valueStart = valueEnd;
  }
  return pages;
}
