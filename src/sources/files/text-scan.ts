import { isBlank, LineFinder, type Split } from "../../formats/csv/line-splitter.js";
import { JsonStructureError } from "../../formats/json/json-splitter.js";
import { CARRIAGE_RETURN, LINE_FEED } from "../../formats/text/ascii.js";
import { ByteWindow } from "./byte-window.js";
import type { TextFrame, TextLayout } from "./file-frame.js";
import { MAX_FRAME_RECORDS } from "./file-options.js";
import { FilePastLimit, FileRewritten, originOf, type Piece, type Progress, type ScanContext } from "./file-scan.js";
import { countLineFeeds, isLineBased, jsonSplitterFrom, splitRecords } from "./record-splitter.js";
import { inspectText } from "./text-layout.js";

const KEPT_BYTES = 2 ** 16;

/** One pass over a file of CSV, JSON or text. */
class TextPass {
  private constructor(
    private readonly context: ScanContext,
    private readonly window: ByteWindow,
    private readonly isGzipped: boolean,
    readonly layout: TextLayout,
    private records: number,
    private lines: number,
  ) {}

  static async open(context: ScanContext, from: Progress, isGzipped: boolean): Promise<TextPass> {
    const { file } = context;
    const window = new ByteWindow(isGzipped ? file.gunzippedChunks() : file.chunks());
    try {
      const opening = await inspectText(context, window, from.jsonStyle);
      const isFresh = from.records === 0;
      await window.passUpTo(isFresh ? opening.sizeBytes : from.offset);
      if (!isFresh && (window.offset !== from.offset || window.crc !== from.crc)) throw new FileRewritten();
      return new TextPass(context, window, isGzipped, opening.layout, from.records, (isFresh ? opening : from).lines);
    } catch (error) {
      // Damage can garble what comes out of gzip, and is the better explanation.
      if (isGzipped) await window.passUpTo(Infinity);
      // The header that the earlier records had was within the limit.
      throw error instanceof FilePastLimit && from.records > 0 ? new FileRewritten() : error;
    }
  }

  async *pieces(): AsyncGenerator<Piece, void> {
    try {
      if (this.records > 0 && isLineBased(this.layout)) yield* this.finishLastLine();
      for (let isLast = false; !isLast;) {
        const piece = await this.nextPiece();
        isLast = piece.isLast;
        if (piece.content || isLast) yield piece;
      }
    } finally {
      await this.window.close();
    }
  }

  /** A file that has grown may have ended in the middle of a line when it was last read. */
  private async *finishLastLine(): AsyncGenerator<Piece, void> {
    const { lastByte } = this.window;
    if (lastByte === CARRIAGE_RETURN && (await this.window.peek(1)).bytes[0] === LINE_FEED) this.window.pass(1);
    if (lastByte === CARRIAGE_RETURN || lastByte === LINE_FEED) return;
    const firstLine = this.lines + 1;
    const rest = await this.passLine();
    if (isBlank(rest, 0, rest.length)) return;
    yield this.refuse(
      rest,
      firstLine,
      "this was added to a line that had been read already, when the file ended there",
    );
  }

  private async nextPiece(): Promise<Piece> {
    const { frameBytes, maxRecordBytes } = this.context.settings;
    for (let length = frameBytes; ; length = Math.min(2 * length, maxRecordBytes)) {
      const { bytes, isLast } = await this.window.peek(length);
      const split = this.split(bytes, isLast);
      if (split.sizeBytes > 0 || isLast) return this.take(split, isLast && split.starts.length < MAX_FRAME_RECORDS);
      if (length >= maxRecordBytes) break;
    }
    const firstLine = this.lines + 1;
    const problem = `does not end within ${maxRecordBytes} bytes`;
    if (this.layout.format === "json" && this.layout.style !== "lines") {
      const value = await this.passValue(this.layout.style);
      if (!value) throw this.broken(`the value at or after line ${firstLine} never ends`);
      return this.refuse(value.kept, firstLine + value.line, `the record ${problem}`);
    }
    const cause = this.layout.format === "csv" ? ", perhaps because a quote is not closed" : "";
    return this.refuse(await this.passLine(), firstLine, `the record ${problem}${cause}`);
  }

  private split(bytes: Buffer, isLast: boolean): Split {
    const sequel = isLast ? "end" : "more";
    return this.splitting(() => splitRecords(this.layout, bytes, this.records, sequel, MAX_FRAME_RECORDS));
  }

  private splitting<Result>(split: () => Result): Result {
    try {
      return split();
    } catch (error) {
      if (!(error instanceof JsonStructureError)) throw error;
      // The splitter counts from the start of the window.
      throw this.broken(error.message.replace(/line \d+ \(byte \d+\)$/, `line ${this.lines + error.line}`));
    }
  }

  private broken(problem: string): Error {
    return this.context.file.unreadable(`its JSON is broken: ${problem}`, "Repair it.");
  }

  private take(split: Split, isLast: boolean): Piece {
    const { window } = this;
    const { offset: start, crc: startCrc } = window;
    const bytes = window.pass(split.sizeBytes);
    const range = this.isGzipped ? undefined : { start, end: window.offset, startCrc, endCrc: window.crc };
    const frame = { ...this.frameAt(this.lines + 1), range };
    const records = split.starts.length;
    this.records += records;
    this.lines += split.lineCount;
    const content = { frame, body: range ? [] : [bytes], records, weightBytes: bytes.length };
    return { content: records > 0 ? content : undefined, progress: this.progress(), isLast };
  }

  private refuse(bytes: Buffer, firstLine: number, refusal: string): Piece {
    const frame = { ...this.frameAt(firstLine), refusal };
    this.records++;
    const content = { frame, body: [bytes], records: 1, weightBytes: bytes.length };
    return { content, progress: this.progress(), isLast: false };
  }

  /** Passes the rest of a line, however long, and returns its first bytes. */
  private async passLine(): Promise<Buffer> {
    let kept: Buffer | undefined;
    for (;;) {
      const { bytes, isLast } = await this.window.peek(KEPT_BYTES);
      const finder = new LineFinder(bytes, isLast);
      const end = finder.endOfLine(0);
      const next = finder.startAfter(end);
      kept ??= Buffer.from(bytes.subarray(0, end));
      this.window.pass(next === -1 ? end : next);
      if (next === -1) continue;
      if (end < bytes.length) this.lines++;
      return kept;
    }
  }

  /** Passes a JSON value, however long. Gives its first bytes and how many lines lay before it, if it ends. */
  private async passValue(style: "array" | "values"): Promise<{ kept: Buffer; line: number } | undefined> {
    const { window } = this;
    const firstOffset = window.offset;
    const head = Buffer.from((await window.peek(2 * KEPT_BYTES)).bytes);
    const found: { start: number; end: number; line: number }[] = [];
    const splitter = jsonSplitterFrom(style, this.records, (start, end, line) => found.push({ start, end, line }));
    for (let lines = 0; ;) {
      const { bytes, isLast } = await window.peek(KEPT_BYTES);
      this.splitting(() => splitter.push(bytes));
      const [value] = found;
      lines += countLineFeeds(window.pass(value ? firstOffset + value.end - window.offset : bytes.length));
      if (value) {
        this.lines += lines;
        return { kept: head.subarray(value.start, Math.min(value.end, value.start + KEPT_BYTES)), line: value.line };
      }
      if (isLast) return undefined;
    }
  }

  private frameAt(firstLine: number): TextFrame {
    return { kind: "text", ...originOf(this.context.file, this.records), layout: this.layout, firstLine };
  }

  private progress(): Progress {
    const { records, lines, layout, window } = this;
    const jsonStyle = layout.format === "json" ? layout.style : undefined;
    return { records, offset: window.offset, crc: window.crc, lines, jsonStyle };
  }
}

export async function* scanText(context: ScanContext, from: Progress): AsyncGenerator<Piece, void> {
  const isGzipped = await context.file.isGzipped();
  const first = await TextPass.open(context, from, isGzipped);
  if (!isGzipped && isLineBased(first.layout)) return yield* first.pieces();
  // Damage to gzip or to JSON's structure may show only at the end, and casts doubt on all before it.
  const trial = first.pieces();
  while (!(await trial.next()).done) continue;
  yield* (await TextPass.open(context, from, isGzipped)).pieces();
}
