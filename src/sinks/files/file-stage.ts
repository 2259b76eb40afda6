import type { Json } from "../../common/json.js";
import type { Store } from "../../storage/store.js";
import type { BatchIdentity, Stage, WriterIdentity } from "../sink.js";
import type { FilePart, Piece } from "./file-encoder.js";
import type { FileSinkSettings } from "./file-options.js";
import { finalStem, stagedKey } from "./layout.js";
import { OpenFile } from "./open-file.js";
import { Overflow } from "./overflow.js";
import { receiptOf, type StagedFile } from "./receipt.js";

export const MAX_OPEN_FILES = 32;

/** One attempt at a batch. Which piece goes into which file depends on the parts alone. */
export class FileStage implements Stage<FilePart> {
  private readonly openFiles = new Map<string, OpenFile>();
  private readonly overflow: Overflow;
  private readonly finished: StagedFile[] = [];
  private hasEnded = false;

  constructor(
    private readonly store: Store,
    private readonly settings: FileSinkSettings,
    private readonly writer: WriterIdentity,
    private readonly batch: BatchIdentity,
  ) {
    this.overflow = new Overflow(store, stagedKey(writer, batch, "overflow"));
  }

  async write(part: FilePart): Promise<void> {
    const waiting: Piece[] = [];
    for (const piece of part) {
      const mayOpen = this.openFiles.size < MAX_OPEN_FILES && !this.overflow.holds(piece.folder);
      if (mayOpen || this.openFiles.has(piece.folder)) await this.append(piece);
      else waiting.push(piece);
    }
    await this.overflow.add(waiting);
  }

  async finish(): Promise<Json> {
    await this.finishOpenFiles();
    for await (const piece of this.overflow.drain()) {
      if (!this.openFiles.has(piece.folder)) await this.finishOpenFiles();
      await this.append(piece);
    }
    await this.finishOpenFiles();
    this.hasEnded = true;
    return receiptOf(this.finished);
  }

  /** Does nothing once there is a receipt, which may have been stored. What cannot be removed is left for a sweep. */
  async abort(): Promise<void> {
    if (this.hasEnded) return;
    this.hasEnded = true;
    await Promise.allSettled([
      ...[...this.openFiles.values()].map((file) => file.abort()),
      this.overflow.abort(),
      this.store.remove(this.finished.map((file) => file.from)),
    ]);
  }

  private async append(piece: Piece): Promise<void> {
    const file = this.openFiles.get(piece.folder) ?? (await this.openIn(piece.folder));
    await file.append(piece);
    if (file.isFull(this.settings.targetFileBytes)) await this.finishFile(piece.folder, file);
  }

  private async openIn(folder: string): Promise<OpenFile> {
    const index = this.finished.length + this.openFiles.size;
    const from = stagedKey(this.writer, this.batch, index);
    const to = `${folder}${finalStem(this.writer, this.batch, index)}.${this.settings.format}`;
    const file = new OpenFile(await this.store.upload(from), { from, to });
    this.openFiles.set(folder, file);
    return file;
  }

  private async finishFile(folder: string, file: OpenFile): Promise<void> {
    this.finished.push(await file.finish());
    this.openFiles.delete(folder);
  }

  private async finishOpenFiles(): Promise<void> {
    for (const [folder, file] of this.openFiles) await this.finishFile(folder, file);
  }
}
