import { buildDictionary, type Dictionary } from "./dictionary.js";
import { pickValues, type Values, valuesOf } from "./leaf-values.js";
import { type Leaf, storedRowsOf } from "./leaves.js";
import type { Compress } from "./page-compressors.js";
import { compressedSizeBytes, dataPages, dictionaryPage, indexEncoder, type Page, plainEncoder } from "./pages.js";
import type { PhysicalType } from "./physical-type.js";
import { mayRepeat } from "./repeat-sample.js";
import { type Bounds, boundsOf } from "./statistics.js";

/** One leaf of one row group. */
export interface ColumnChunk {
  readonly path: readonly string[];
  readonly type: PhysicalType;
  readonly slotCount: number;
  readonly nullCount: number;
  readonly bounds: Bounds | undefined;
  /** If there is one, every data page refers to it. */
  readonly dictionaryPage: Page | undefined;
  readonly dataPages: readonly Page[];
}

/** With fewer repeats than this, a dictionary is not tried. With more than the second, it surely pays. */
const FEWEST_REPEATS_SHARE = 1 / 5;
const AMPLE_REPEATS_SHARE = 7 / 8;
const TRIAL_BYTES = 2 ** 15;

/** Compression also removes repeats, so only a trial on some values shows which encoding is smaller. */
function isSmallerThanPlain(values: Values, dictionary: Dictionary, page: Page, compress: Compress): boolean {
  const count = values.starts.length;
  const entryCount = dictionary.entries.starts.length;
  if (count - entryCount >= AMPLE_REPEATS_SHARE * count) return true;
  const trialCount = Math.min(count, Math.ceil((TRIAL_BYTES * entryCount) / page.uncompressedBodyBytes));
  const start = (count - trialCount) >> 1;
  const plainBytes = compressedSizeBytes(plainEncoder(values), start, start + trialCount, compress);
  const indexBytes = compressedSizeBytes(indexEncoder(dictionary), start, start + trialCount, compress);
  return page.header.length + page.body.length < ((plainBytes - indexBytes) * count) / trialCount;
}

function findDictionary(values: Values): Dictionary | undefined {
  if (values.type.kind === "boolean" || !mayRepeat(values, FEWEST_REPEATS_SHARE)) return undefined;
  return buildDictionary(values, Math.floor((1 - FEWEST_REPEATS_SHARE) * values.starts.length));
}

export function encodeChunk({ path, column, slots }: Leaf, compress: Compress): ColumnChunk {
  const rows = storedRowsOf(slots);
  const values = rows ? pickValues(valuesOf(column), rows) : valuesOf(column);
  const dictionary = findDictionary(values);
  const page = dictionary && dictionaryPage(dictionary.entries, compress);
  const usesDictionary = page && isSmallerThanPlain(values, dictionary, page, compress);
  return {
    path,
    type: values.type,
    slotCount: slots.count,
    nullCount: slots.count - values.starts.length,
    bounds: boundsOf(dictionary?.entries ?? values, column.type.kind === "string"),
    dictionaryPage: usesDictionary ? page : undefined,
    dataPages: dataPages(slots, usesDictionary ? indexEncoder(dictionary) : plainEncoder(values), compress),
  };
}
