import { crc32 } from "../../common/checksum.js";
import { OncewardError } from "../../common/errors.js";
import type { CsvDialect } from "../../formats/csv/csv-header.js";
import type { RowRange } from "../../formats/parquet/read/parquet-file.js";
import { StoredFormat } from "../../storage/stored-format.js";

export type JsonStyle = "lines" | "array" | "values";

/** What was decided about a file of text when it was first looked at. */
export type TextLayout =
  | { readonly format: "text" }
  | { readonly format: "json"; readonly style: JsonStyle }
  | ({ readonly format: "csv" } & CsvDialect);

interface Origin {
  readonly path: string;
  /** The file's version, for messages. Only checksums decide whether it still holds the same bytes. */
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  /** How many of the file's records lie before this frame. */
  readonly recordsBefore: number;
}

/** Whole records of CSV, JSON or text. */
export interface TextFrame extends Origin {
  readonly kind: "text";
  readonly layout: TextLayout;
  readonly firstLine: number;
  /** Where the records lie in the file. Without it, they are the payload's body. */
  readonly range?: {
    readonly start: number;
    readonly end: number;
    /** The CRC-32 of the file up to each end of the range. */
    readonly startCrc: number;
    readonly endCrc: number;
  };
  /** If set, the body is one record that fails for this reason. */
  readonly refusal?: string;
}

/** Rows of a Parquet file. Their pages are scattered, so the file is checked in blocks as they are read. */
export interface ParquetFrame extends Origin {
  readonly kind: "parquet";
  readonly rows: RowRange;
  readonly fileCrc: number;
  readonly blockBytes: number;
  /** The CRC-32 of each block of the row group and the footer, by the block's index. */
  readonly blockCrcs: Readonly<Record<number, number>>;
}

/** Rows of a gzipped Parquet file. The body is their table and failures, in V8's serialization format. */
export interface DecodedFrame extends Origin {
  readonly kind: "decoded";
}

/** A whole file that is past a limit. It counts as one record, which fails for this reason. The body is empty. */
export interface RefusedFrame extends Origin {
  readonly kind: "refused";
  readonly refusal: string;
}

export type FileFrame = TextFrame | ParquetFrame | DecodedFrame | RefusedFrame;

export const FILE_FRAME = new StoredFormat<FileFrame>("file-frame", 1);

export function extendCrc(crc: number, bytes: Uint8Array): number {
  // zlib answers some empty buffers with its starting value, not with the one it was given.
  return bytes.length === 0 ? crc : crc32(bytes, crc);
}

export function inputChanged(frame: FileFrame, isGone: boolean): OncewardError {
  const version = `${frame.sizeBytes} bytes, modified ${new Date(frame.modifiedMs).toISOString()}`;
  return new OncewardError(
    "INPUT_CHANGED",
    `${frame.path} ${isGone ? "was removed" : "changed"} after it was found (${version}) and before the job was done with it.`,
    "Put the same bytes back at that path, or start with --accept lost-input to go on without them.",
  );
}

export interface LoggedFrame<Kind extends FileFrame = FileFrame> {
  readonly frame: Kind;
  readonly body: Buffer;
  readonly records: number;
}

/** The frame that holds a row of the frames' table, and the row's index within it. */
export function locateRow<Logged extends LoggedFrame>(frames: readonly Logged[], row: number): [Logged, number] {
  for (const logged of frames) {
    if (row < logged.records) return [logged, row];
    row -= logged.records;
  }
  throw new RangeError("The frames have no such row.");
}
