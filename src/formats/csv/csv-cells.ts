import { QUOTE, SPACE } from "../text/ascii.js";
import { closingQuote } from "./csv-splitter.js";

/** The cells of one record at a time, as ranges of its bytes. */
export class CsvCells {
  count = 0;
  /** A quoted cell's range lies inside its quotes, and its own quotes are still doubled. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly isQuoted: Uint8Array;

  /** Cells beyond the capacity are only counted. */
  constructor(
    private readonly delimiter: number,
    private readonly isSpaced: boolean,
    capacity: number,
  ) {
    this.starts = new Int32Array(capacity);
    this.ends = new Int32Array(capacity);
    this.isQuoted = new Uint8Array(capacity);
  }

  /** Returns what is wrong with the record's quotes, if anything. */
  split(bytes: Uint8Array, start: number, end: number): string | undefined {
    const { delimiter, isSpaced, starts, ends, isQuoted } = this;
    let count = 0;
    for (let at = start; at <= end; at++, count++) {
      if (isSpaced && count > 0 && at < end && bytes[at] === SPACE) at++;
      if (at < end && bytes[at] === QUOTE) {
        starts[count] = at + 1;
        at = closingQuote(bytes, at + 1, end);
        if (at === end) return `the quote that opens cell ${count + 1} is not closed`;
        ends[count] = at++;
        isQuoted[count] = 1;
        if (at < end && bytes[at] !== delimiter) return `text follows the closing quote of cell ${count + 1}`;
      } else {
        starts[count] = at;
        while (at < end && bytes[at] !== delimiter) at++;
        ends[count] = at;
        isQuoted[count] = 0;
      }
    }
    this.count = count;
    return undefined;
  }

  /** For headers and messages, not for a hot loop. */
  text(bytes: Buffer, cell: number): string {
    const text = bytes.toString("utf8", this.starts[cell], this.ends[cell]);
    return this.isQuoted[cell] ? text.replaceAll('""', '"') : text;
  }
}
