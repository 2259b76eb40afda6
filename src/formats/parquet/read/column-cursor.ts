import type { ColumnMetaData, PageHeader } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { checkStruct } from "../thrift.js";
import type { Leaf } from "./file-schema.js";
import { MAX_COLUMN_BYTES, MAX_PAGE_BYTES, MAX_PAGE_VALUES, MAX_THRIFT_VALUES } from "./limits.js";
import { countLevel, type Page, type PageDecoder, valuesOf } from "./page-decoder.js";
import { decoding, ParquetDamage, type ReadRange } from "./parquet-problem.js";

export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** The part of a page that lies within a range of rows. Its values start at `firstValue`. */
export interface PagePart extends Page {
  readonly firstValue: number;
}

export const EMPTY_PART: PagePart = {
  definitions: new Uint8Array(),
  repetitions: new Uint8Array(),
  values: valuesOf([]),
  firstValue: 0,
};

interface PagePlace {
  readonly offset: number;
  /** How many rows began in earlier pages. */
  readonly rowsBefore: number;
}

export function chunkRange(chunk: ColumnMetaData): ByteRange {
  // Some writers leave 0 where a kind of page is absent.
  const offsets = [chunk.dictionary_page_offset, chunk.data_page_offset].map(Number).filter((offset) => offset > 0);
  const start = offsets.length > 0 ? Math.min(...offsets) : 0;
  return { start, end: start + Number(chunk.total_compressed_size) };
}

/** Two levels, and an index or a number. */
const DECODED_VALUE_BYTES = 10;
const USUAL_HEADER_BYTES = 1024;
const MAX_HEADER_BYTES = 16 * 2 ** 20;

/** A sound header has at most one. */
function valueCountsOf(header: PageHeader): number[] {
  const parts = [header.data_page_header, header.data_page_header_v2, header.dictionary_page_header];
  return parts.flatMap((part) => (part ? [part.num_values] : []));
}

/** A header does not say how long it is, and its statistics may be long, so more is read until it parses. */
export async function readPageHeader(read: ReadRange, { start, end }: ByteRange, what: string) {
  for (let length = USUAL_HEADER_BYTES; ; length *= 16) {
    const bytes = await read(start, Math.min(length, end - start));
    try {
      return decoding(what, () => {
        checkStruct(bytes, MAX_THRIFT_VALUES);
        const reader = { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
        const header = parquetHeader(reader);
        const counts = [header.compressed_page_size, header.uncompressed_page_size, ...valueCountsOf(header)];
        if (counts.length > 3 || !counts.every((count) => Number.isInteger(count) && count >= 0))
          throw new Error("its header is impossible");
        const body = { start: start + reader.offset, end: start + reader.offset + header.compressed_page_size };
        if (body.end > end) throw new Error("it runs past the end of its column");
        return { header, body };
      });
    } catch (error) {
      if (start + length >= end || length >= MAX_HEADER_BYTES) throw error;
    }
  }
}

/** Reads one column chunk a page at a time, so that memory follows the size of a page and not that of a row group. */
export class ColumnCursor {
  /** The pages found so far, and the one after them. */
  private readonly places: PagePlace[];
  private pageIndex = -1;
  private page: Page = EMPTY_PART;
  private entry = 0;
  private value = 0;
  /** How many rows began before `entry`. */
  private rowsBegun = 0;
  /** About how much memory the pages fill that the current `take` holds. */
  private takenBytes = 0;

  constructor(
    private readonly read: ReadRange,
    private readonly leaf: Leaf,
    private readonly range: ByteRange,
    private readonly decoder: PageDecoder,
  ) {
    this.places = [{ offset: range.start, rowsBefore: 0 }];
  }

  /** Rows are counted within the row group. After a rejection the cursor is spent. */
  async take(firstRow: number, endRow: number): Promise<PagePart[]> {
    const parts: PagePart[] = [];
    this.takenBytes = 0;
    const nearest = this.places.findLastIndex((place) => place.rowsBefore <= firstRow);
    if (nearest !== this.pageIndex || this.rowsBegun > firstRow) await this.load(nearest, firstRow);
    for (;;) {
      if (this.rowsBegun <= firstRow) this.advance(firstRow);
      const part = this.advance(endRow);
      if (part.definitions.length > 0) parts.push(part);
      if (parts.length === 0) this.takenBytes = 0;
      if (this.entry < this.page.definitions.length) return parts;
      // The last row of a nested column may go on in the next page.
      const isLastPage = this.places[this.pageIndex + 1]!.offset >= this.range.end;
      if (this.rowsBegun === endRow && (isLastPage || this.leaf.maxRepetition === 0)) return parts;
      await this.load(this.pageIndex + 1, firstRow);
    }
  }

  /** Moves through the page up to the start of `endRow`. */
  private advance(endRow: number): PagePart {
    const { page, entry: start, value: firstValue } = this;
    let end = start;
    let { rowsBegun } = this;
    for (; end < page.repetitions.length; end++) {
      if (page.repetitions[end] !== 0) continue;
      if (rowsBegun === endRow) break;
      rowsBegun++;
    }
    const definitions = page.definitions.subarray(start, end);
    this.entry = end;
    this.value += countLevel(definitions, this.leaf.maxDefinition);
    this.rowsBegun = rowsBegun;
    return { definitions, repetitions: page.repetitions.subarray(start, end), values: page.values, firstValue };
  }

  /** Decodes the first page from `index` on that may hold a part of `firstRow` or of a later row. */
  private async load(index: number, firstRow: number): Promise<void> {
    for (; ; index++) {
      const { offset, rowsBefore } = this.places[index]!;
      if (offset >= this.range.end) throw new ParquetDamage(`the column "${this.leaf.path}" has too few rows`);
      const what = `the page of column "${this.leaf.path}" at byte ${offset}`;
      const { header, body } = await readPageHeader(this.read, { start: offset, end: this.range.end }, what);
      const rows = this.rowsByHeader(header);
      const isPassed = rows !== undefined && (rows === 0 || rowsBefore + rows <= firstRow);
      const isDictionary = header.type === "DICTIONARY_PAGE";
      if (isDictionary || !isPassed) this.checkSize(header, what);
      const stored = isDictionary || !isPassed ? await this.read(body.start, body.end - body.start) : undefined;
      if (isDictionary) decoding(what, () => this.decoder.setDictionary(header, stored!));
      if (isPassed) {
        this.places[index + 1] = { offset: body.end, rowsBefore: rowsBefore + rows };
        continue;
      }
      this.page = decoding(what, () => this.decoder.decode(header, stored!));
      this.places[index + 1] = { offset: body.end, rowsBefore: rowsBefore + countLevel(this.page.repetitions, 0) };
      this.pageIndex = index;
      this.entry = 0;
      this.value = 0;
      this.rowsBegun = rowsBefore;
      return;
    }
  }

  private checkSize(header: PageHeader, what: string): void {
    const sizeBytes = Math.max(header.compressed_page_size, header.uncompressed_page_size);
    const [values = 0] = valueCountsOf(header);
    if (sizeBytes > MAX_PAGE_BYTES) throw new ParquetDamage(`${what} holds more than ${MAX_PAGE_BYTES} bytes`);
    if (values > MAX_PAGE_VALUES) throw new ParquetDamage(`${what} holds more than ${MAX_PAGE_VALUES} values`);
    if (header.type !== "DICTIONARY_PAGE") this.takenBytes += sizeBytes + values * DECODED_VALUE_BYTES;
    if (this.takenBytes <= MAX_COLUMN_BYTES) return;
    throw new ParquetDamage(`these rows of column "${this.leaf.path}" hold more than ${MAX_COLUMN_BYTES} bytes`);
  }

  /** Undefined where only the page's levels can tell. */
  private rowsByHeader(header: PageHeader): number | undefined {
    if (header.type === "DICTIONARY_PAGE" || header.type === "INDEX_PAGE") return 0;
    if (this.leaf.maxRepetition > 0) return undefined;
    return (header.data_page_header ?? header.data_page_header_v2)?.num_values;
  }
}
