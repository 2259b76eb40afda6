import { CARRIAGE_RETURN, isSpace, LINE_FEED } from "../text/ascii.js";

/** The whole records at the front of some bytes. */
export interface Split {
  readonly starts: number[];
  /** A record's end leaves out its line end. */
  readonly ends: number[];
  /** How many lines lie before each record. */
  readonly lines: number[];
  /** Where the next split begins, and how many lines lie before that. */
  sizeBytes: number;
  lineCount: number;
}

export function emptySplit(): Split {
  return { starts: [], ends: [], lines: [], sizeBytes: 0, lineCount: 0 };
}

export function addRecord(split: Split, start: number, end: number, line: number): void {
  split.starts.push(start);
  split.ends.push(end);
  split.lines.push(line);
}

/** Finds one byte value with native searches, each of which serves until it is passed. */
export class ByteFinder {
  private found = -1;

  constructor(
    private readonly bytes: Buffer,
    private readonly byte: number,
  ) {}

  /** The length of the bytes if there is none. `from` must never go back. */
  next(from: number): number {
    if (this.found < from) {
      const index = this.bytes.indexOf(this.byte, from);
      this.found = index === -1 ? this.bytes.length : index;
    }
    return this.found;
  }
}

/** Walks forward through lines that end in LF, CRLF or CR. */
export class LineFinder {
  private readonly feeds: ByteFinder;
  private readonly returns: ByteFinder;

  /** `isLast` says that no byte follows these. */
  constructor(
    private readonly bytes: Buffer,
    private readonly isLast: boolean,
  ) {
    this.feeds = new ByteFinder(bytes, LINE_FEED);
    this.returns = new ByteFinder(bytes, CARRIAGE_RETURN);
  }

  endOfLine(from: number): number {
    return Math.min(this.feeds.next(from), this.returns.next(from));
  }

  /** Where the line after this end starts, or -1 if only more bytes can tell. */
  startAfter(end: number): number {
    const { bytes } = this;
    if (bytes[end] === LINE_FEED) return end + 1;
    if (end + 1 >= bytes.length) return this.isLast ? bytes.length : -1;
    return bytes[end + 1] === LINE_FEED ? end + 2 : end + 1;
  }
}

export function isBlank(bytes: Uint8Array, start: number, end: number): boolean {
  for (let i = start; i < end; i++) if (!isSpace(bytes[i]!)) return false;
  return true;
}

export function splitLines(bytes: Buffer, isLast: boolean, blankLines: "keep" | "skip", maxRecords = Infinity): Split {
  const split = emptySplit();
  const finder = new LineFinder(bytes, isLast);
  while (split.sizeBytes < bytes.length && split.starts.length < maxRecords) {
    const start = split.sizeBytes;
    const end = finder.endOfLine(start);
    const next = finder.startAfter(end);
    if (next === -1) break;
    if (blankLines === "keep" || !isBlank(bytes, start, end)) addRecord(split, start, end, split.lineCount);
    if (end < bytes.length) split.lineCount++;
    split.sizeBytes = next;
  }
  return split;
}
