import { OncewardError } from "../../common/errors.js";
import type { FileFacts } from "../../storage/disk.js";
import type { Store } from "../../storage/store.js";
import type { ReceiverContext } from "../source.js";
import type { FoundFile } from "./file-finder.js";
import type { Entry, FileLedger } from "./file-ledger.js";
import type { FileSettings } from "./file-options.js";
import { scanOrRefuse } from "./file-refusal.js";
import { FileRewritten, NO_PROGRESS, type Progress, type Scan } from "./file-scan.js";
import { FileUnsettled, InputFile } from "./input-file.js";
import { scanText } from "./text-scan.js";

/** Logs what is new in one file at a time. */
export class FileIntake {
  private readonly reportedMissing = new Set<string>();

  constructor(
    private readonly settings: FileSettings,
    private readonly context: ReceiverContext,
    private readonly ledger: FileLedger,
    private readonly scratch: Store,
  ) {}

  /** False if the file changed meanwhile, or the job is stopping. What was logged until then stands. */
  async read(found: FoundFile, facts: FileFacts): Promise<boolean> {
    const { signal } = this.context;
    const file = new InputFile(found.store, found.key, facts, signal);
    try {
      await this.readNewPart(found, file);
      return true;
    } catch (error) {
      if (error instanceof FileUnsettled || (signal.aborted && error === signal.reason)) return false;
      // A file that is being written looks damaged.
      const blamesFile = error instanceof OncewardError && error.code === "INPUT_UNREADABLE";
      if (blamesFile && (await file.hasChanged())) return false;
      throw error;
    }
  }

  private async readNewPart(found: FoundFile, file: InputFile): Promise<void> {
    const entry = this.ledger.entryOf(found);
    if (!entry || entry.progress.records === 0) {
      return this.logFrom({ ...NO_PROGRESS, refused: entry?.progress.refused }, found, file);
    }
    try {
      await this.logFrom(entry.progress, found, file);
    } catch (error) {
      if (!(error instanceof FileRewritten)) throw error;
      if (await file.hasChanged()) throw new FileUnsettled();
      // An entry from another folder shares nothing with this file but its name.
      const isNamesake = entry.path !== file.path && !this.ledger.unfinished.has(found.name);
      await (isNamesake ? this.logFrom(NO_PROGRESS, found, file) : this.handleRewrite(entry, found, file));
    }
  }

  private handleRewrite({ progress }: Entry, found: FoundFile, file: InputFile): Promise<void> {
    const facts = `${file.path} was rewritten after ${progress.records} of its records had been read.`;
    switch (this.settings.onRewrite) {
      case "fail":
        throw new OncewardError(
          "INPUT_CHANGED",
          facts,
          'To read all of it as new input, rename it or set onRewrite: "reread". To ignore the change, move it away or set onRewrite: "skip".',
        );
      case "reread":
        this.context.log.warn(`${facts} All of it is read as new input.`, { file: file.path });
        return this.logFrom(NO_PROGRESS, found, file);
      case "skip":
        this.context.log.warn(`${facts} Its new content is skipped.`, { file: file.path });
        return this.ledger.record(found, file.facts, { progress, isLast: true });
    }
  }

  private async logFrom(from: Progress, found: FoundFile, file: InputFile): Promise<void> {
    const { settings, scratch, context } = this;
    const scan: Scan = settings.format === "parquet" ? (await import("./parquet-scan.js")).scanParquet : scanText;
    const reportMissing = (columns: readonly string[]) => this.reportMissing(file.path, columns);
    for await (const piece of scanOrRefuse(scan, { file, settings, scratch, reportMissing }, from)) {
      await context.waitForRoom();
      context.signal.throwIfAborted();
      if (await file.hasChanged()) throw new FileUnsettled();
      await this.ledger.record(found, file.facts, piece);
      if (!piece.isLast) continue;
      const records = piece.progress.records - from.records;
      context.log.debug(`Took ${records} records from ${file.path}.`, { file: file.path, records });
    }
  }

  private reportMissing(path: string, columns: readonly string[]): void {
    const names = columns.map((name) => `"${name}"`).join(", ");
    if (columns.length === 0 || this.reportedMissing.has(names)) return;
    this.reportedMissing.add(names);
    const message = `${path} lacks these columns, which are null in it and in any file like it: ${names}.`;
    this.context.log.warn(message, { file: path, columns });
  }
}
