import type { Store } from "../../storage/store.js";
import type { FileFrame, JsonStyle } from "./file-frame.js";
import type { FileSettings } from "./file-options.js";
import type { InputFile } from "./input-file.js";

/** How much of a file is in the log. It describes the content, so that of a gzipped file is taken after unpacking. */
export type Progress = {
  readonly records: number;
  /** The records came from the first `offset` bytes, which have this CRC-32 and this many line ends. */
  readonly offset: number;
  readonly crc: number;
  readonly lines: number;
  readonly jsonStyle?: JsonStyle;
  /** Set once the file has become a dead letter as a whole. It describes the bytes as they are stored. */
  readonly refused?: { readonly sizeBytes: number; readonly crc: number };
};

export const NO_PROGRESS: Progress = { records: 0, offset: 0, crc: 0, lines: 0 };

/** The next records of a file. The last piece of a file may have none. */
export interface Piece {
  readonly content?: {
    readonly frame: FileFrame;
    readonly body: readonly Uint8Array[];
    readonly records: number;
    readonly weightBytes: number;
  };
  /** The progress after this piece. */
  readonly progress: Progress;
  readonly isLast: boolean;
}

export interface ScanContext {
  readonly file: InputFile;
  readonly settings: FileSettings;
  readonly scratch: Store;
  readonly reportMissing: (columns: readonly string[]) => void;
}

/**
 * Yields what follows the progress. Whatever makes the file unreadable is thrown before the first piece, so a
 * refused file leaves nothing in the log, and may be repaired or removed freely.
 */
export type Scan = (context: ScanContext, from: Progress) => AsyncGenerator<Piece, void>;

/** The file no longer begins with the bytes that the progress describes. */
export class FileRewritten extends Error {}

/** The file is past a limit, so none of it can be read. Like an unreadable file, it is thrown before the first piece. */
export class FilePastLimit extends Error {
  constructor(problem: string, nextStep: string) {
    super(`the whole file is skipped, since ${problem}. ${nextStep.replace(/\.$/, "")}`);
  }
}

export function originOf({ path, facts }: InputFile, recordsBefore: number) {
  return { path, sizeBytes: facts.sizeBytes, modifiedMs: facts.modifiedMs, recordsBefore };
}
