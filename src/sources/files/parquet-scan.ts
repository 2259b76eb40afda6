import { serialize } from "node:v8";
import { builderFor } from "../../columns/builder.js";
import type { RowFailure, Table } from "../../columns/column.js";
import type { Schema } from "../../columns/types.js";
import type { ByteRange } from "../../formats/parquet/read/column-cursor.js";
import { ParquetFile, type RowGroupFacts, type RowRange } from "../../formats/parquet/read/parquet-file.js";
import {
  ParquetDamage,
  ParquetMismatch,
  ParquetPastLimit,
  type ReadRange,
} from "../../formats/parquet/read/parquet-problem.js";
import { extendCrc, type FileFrame } from "./file-frame.js";
import { MAX_FRAME_RECORDS } from "./file-options.js";
import { FilePastLimit, FileRewritten, originOf, type Piece, type Progress, type ScanContext } from "./file-scan.js";

export interface DecodedRows {
  readonly table: Table;
  readonly failures: readonly RowFailure[];
}

/** A Parquet file's bytes, and how a frame stands for some of its rows. */
interface Content {
  readonly read: ReadRange;
  readonly sizeBytes: number;
  readonly crc: number;
  frameOf(parquet: ParquetFile, slice: Slice): Promise<{ frame: FileFrame; body: Uint8Array[] }>;
}

interface Slice {
  readonly rows: RowRange;
  readonly recordsBefore: number;
  readonly group: RowGroupFacts;
}

const SCRATCH_KEY = "unpacked.parquet";

// A gzipped file is unpacked onto the disk that holds the WAL. Parquet's own encodings leave gzip little to gain.
const MAX_UNPACKED_RATIO = 100;
const ALWAYS_UNPACKED_BYTES = 256 * 2 ** 20;

/** Small blocks waste little when few columns are read, and large ones keep the list in each frame short. */
function blockBytesFor(sizeBytes: number): number {
  return Math.min(Math.max(Math.ceil(sizeBytes / 512), 2 ** 18), 2 ** 22);
}

async function contentInPlace({ file }: ScanContext): Promise<Content> {
  const { sizeBytes } = file.facts;
  const blockBytes = blockBytesFor(sizeBytes);
  const { crc, blockCrcs: crcs } = await file.checksums(blockBytes);
  function crcsOf({ start, end }: ByteRange): Record<number, number> {
    const first = Math.floor(start / blockBytes);
    return Object.fromEntries(crcs.slice(first, Math.ceil(end / blockBytes)).map((value, i) => [first + i, value]));
  }
  return {
    read: (start, length) => file.read(start, length),
    sizeBytes,
    crc,
    frameOf(parquet, { rows, recordsBefore, group }) {
      const blocks = { fileCrc: crc, blockBytes, blockCrcs: { ...crcsOf(group.range), ...crcsOf(parquet.footer) } };
      return Promise.resolve({
        frame: { kind: "parquet", ...originOf(file, recordsBefore), rows, ...blocks },
        body: [],
      });
    },
  };
}

async function decodeRows(parquet: ParquetFile, range: RowRange, schema: Schema): Promise<DecodedRows> {
  const builders = schema.map((field) => builderFor(field.type, range.rows));
  const failures = await parquet.readRows(range, schema, builders);
  return { table: { schema, length: range.rows, columns: builders.map((builder) => builder.finish()) }, failures };
}

/** The unpacked copy does not outlive the receiver, so frames hold the rows themselves. */
async function unpackedContent({ file, scratch, settings }: ScanContext, from: Progress): Promise<Content> {
  const upload = await scratch.upload(SCRATCH_KEY);
  const limitBytes = Math.max(ALWAYS_UNPACKED_BYTES, MAX_UNPACKED_RATIO * file.facts.sizeBytes);
  let sizeBytes = 0;
  let crc = 0;
  try {
    for await (const chunk of file.gunzippedChunks()) {
      sizeBytes += chunk.length;
      if (sizeBytes > limitBytes) {
        if (from.records > 0 && sizeBytes > from.offset) throw new FileRewritten();
        throw new FilePastLimit(`it unpacks to more than ${limitBytes} bytes`, "Unpack it first.");
      }
      await upload.write([chunk]);
      crc = extendCrc(crc, chunk);
    }
  } catch (error) {
    await upload.abort();
    throw error;
  }
  await upload.finish();
  return {
    read: (start, length) => scratch.readRange(SCRATCH_KEY, start, length),
    sizeBytes,
    crc,
    async frameOf(parquet, { rows, recordsBefore }) {
      const body = [serialize(await decodeRows(parquet, rows, settings.schema))];
      return { frame: { kind: "decoded", ...originOf(file, recordsBefore) }, body };
    },
  };
}

function* slicesOf(groups: readonly RowGroupFacts[], recordsDone: number, frameBytes: number): Generator<Slice> {
  let groupStart = 0;
  for (const [rowGroup, group] of groups.entries()) {
    const frameRows = Math.min(Math.ceil((frameBytes * group.rows) / group.weightBytes), MAX_FRAME_RECORDS);
    for (let firstRow = Math.max(0, recordsDone - groupStart); firstRow < group.rows; firstRow += frameRows) {
      const rows = { rowGroup, firstRow, rows: Math.min(frameRows, group.rows - firstRow) };
      yield { rows, recordsBefore: groupStart + firstRow, group };
    }
    groupStart += group.rows;
  }
}

async function* scanContent(context: ScanContext, content: Content, from: Progress): AsyncGenerator<Piece, void> {
  const { schema, frameBytes } = context.settings;
  const { sizeBytes, crc } = content;
  if (from.records > 0 && (from.offset !== sizeBytes || from.crc !== crc)) throw new FileRewritten();
  const parquet = await ParquetFile.open(content.read, sizeBytes);
  const { rowGroups, missingColumns } = await parquet.survey(schema);
  context.reportMissing(missingColumns);
  const total = rowGroups.reduce((sum, group) => sum + group.rows, 0);
  const progressAt = (records: number): Progress => ({ records, offset: sizeBytes, crc, lines: 0 });
  if (from.records === total) yield { progress: progressAt(total), isLast: true };
  for (const slice of slicesOf(rowGroups, from.records, frameBytes)) {
    const records = slice.rows.rows;
    const weightBytes = Math.ceil((slice.group.weightBytes * records) / slice.group.rows);
    const progress = progressAt(slice.recordsBefore + records);
    const stored = await content.frameOf(parquet, slice);
    yield { content: { ...stored, records, weightBytes }, progress, isLast: progress.records === total };
  }
}

export async function* scanParquet(context: ScanContext, from: Progress): AsyncGenerator<Piece, void> {
  const { file, scratch } = context;
  const isGzipped = await file.isGzipped();
  try {
    yield* scanContent(context, await (isGzipped ? unpackedContent(context, from) : contentInPlace(context)), from);
  } catch (error) {
    if (error instanceof ParquetPastLimit) throw new FilePastLimit(error.message, error.nextStep);
    if (error instanceof ParquetDamage) throw file.unreadable(error.message, "Replace it with a whole Parquet file.");
    throw error instanceof ParquetMismatch ? file.unreadable(error.message, error.nextStep) : error;
  } finally {
    if (isGzipped) await scratch.remove([SCRATCH_KEY]);
  }
}
