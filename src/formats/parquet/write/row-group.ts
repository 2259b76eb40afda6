import type { ColumnChunk } from "./column-chunk.js";
import {
  CHUNK,
  COLUMN,
  ENCODING,
  ENCODING_STATS,
  PAGE_TYPE,
  PHYSICAL_TYPE,
  ROW_GROUP,
  STATISTICS,
} from "./format-ids.js";
import type { Page } from "./pages.js";
import type { Template } from "./segment.js";
import { ThriftWriter } from "./thrift-writer.js";

const pagesOf = ({ dictionaryPage, dataPages }: ColumnChunk) =>
  dictionaryPage ? [dictionaryPage, ...dataPages] : dataPages;
const storedBytes = (pages: readonly Page[]) =>
  pages.reduce((sum, page) => sum + page.header.length + page.body.length, 0);
const uncompressedBytes = (pages: readonly Page[]) =>
  pages.reduce((sum, page) => sum + page.header.length + page.uncompressedBodyBytes, 0);

function writeStatistics(out: ThriftWriter, { nullCount, bounds }: ColumnChunk): void {
  out.int64(STATISTICS.nullCount, nullCount);
  if (!bounds) return;
  out.binary(STATISTICS.max, bounds.max.bytes);
  out.binary(STATISTICS.min, bounds.min.bytes);
  out.flag(STATISTICS.isMaxExact, bounds.max.isExact);
  out.flag(STATISTICS.isMinExact, bounds.min.isExact);
}

/** From these counts a reader knows that the dictionary holds every value, and may skip the chunk by it. */
function writeEncodingStats(out: ThriftWriter, dataPageCount: number): void {
  const kinds = [
    { pageType: PAGE_TYPE.dictionary, encoding: ENCODING.plain, count: 1 },
    { pageType: PAGE_TYPE.data, encoding: ENCODING.dictionary, count: dataPageCount },
  ];
  out.structList(COLUMN.encodingStats, kinds, ({ pageType, encoding, count }) => {
    out.int32(ENCODING_STATS.pageType, pageType);
    out.int32(ENCODING_STATS.encoding, encoding);
    out.int32(ENCODING_STATS.count, count);
  });
}

function writeColumn(out: ThriftWriter, chunk: ColumnChunk, codec: number, offset: number): void {
  const { dictionaryPage } = chunk;
  const pages = pagesOf(chunk);
  out.int32(COLUMN.type, PHYSICAL_TYPE[chunk.type.kind]);
  out.int32List(COLUMN.encodings, [ENCODING.plain, ENCODING.rle, ...(dictionaryPage ? [ENCODING.dictionary] : [])]);
  out.textList(COLUMN.path, chunk.path);
  out.int32(COLUMN.codec, codec);
  out.int64(COLUMN.numValues, chunk.slotCount);
  out.int64(COLUMN.uncompressedBytes, uncompressedBytes(pages));
  out.int64(COLUMN.compressedBytes, storedBytes(pages));
  out.fileOffset(COLUMN.dataPage, offset + (dictionaryPage ? storedBytes([dictionaryPage]) : 0));
  if (dictionaryPage) out.fileOffset(COLUMN.dictionaryPage, offset);
  out.struct(COLUMN.statistics, () => writeStatistics(out, chunk));
  // Spark's dictionary filter takes 0 and -0 for different values, and would skip rows that match.
  if (dictionaryPage && chunk.type.kind !== "double") writeEncodingStats(out, chunk.dataPages.length);
}

export function rowGroupMetadata(chunks: readonly ColumnChunk[], rowCount: number, codec: number): Template {
  const out = new ThriftWriter();
  let offset = 0;
  out.structList(ROW_GROUP.columns, chunks, (chunk) => {
    // This offset is deprecated, and the format asks writers for 0.
    out.int64(CHUNK.fileOffset, 0);
    out.struct(CHUNK.metadata, () => writeColumn(out, chunk, codec, offset));
    offset += storedBytes(pagesOf(chunk));
  });
  out.int64(ROW_GROUP.uncompressedBytes, uncompressedBytes(chunks.flatMap(pagesOf)));
  out.int64(ROW_GROUP.numRows, rowCount);
  out.fileOffset(ROW_GROUP.fileOffset, 0);
  out.int64(ROW_GROUP.compressedBytes, offset);
  out.endStruct();
  return out.finish();
}

export function joinPages(chunks: readonly ColumnChunk[]): Uint8Array {
  const pages = chunks.flatMap(pagesOf);
  const joined = new Uint8Array(storedBytes(pages));
  let at = 0;
  for (const { header, body } of pages) {
    joined.set(header, at);
    joined.set(body, at + header.length);
    at += header.length + body.length;
  }
  return joined;
}
