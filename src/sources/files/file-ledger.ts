import type { FileFacts } from "../../storage/disk.js";
import { checkVersion } from "../../storage/stored-format.js";
import type { Frame, ReceiverContext } from "../source.js";
import type { FoundFile } from "./file-finder.js";
import { FILE_FRAME } from "./file-frame.js";
import type { Piece, Progress } from "./file-scan.js";
import { isSameVersion } from "./input-file.js";

const ENTRY_VERSION = 1;
// Appends that overlap share a sync, which matters with many small files.
const MAX_PENDING_APPENDS = 16;

/** What the log holds of one file. */
export type Entry = {
  readonly version: number;
  readonly path: string;
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  readonly progress: Progress;
};

function checked(entry: Entry): Entry {
  checkVersion(`The record of ${entry.path}`, entry.version, ENTRY_VERSION);
  return entry;
}

/**
 * Appends frames, and knows from them how far each file has come. A file that is partly logged is in the position,
 * under its name. A finished file has two notes: the one under its path still holds when the source's `path` is
 * widened, and the one under its name when the whole folder has moved.
 */
export class FileLedger {
  readonly unfinished = new Map<string, Entry>();
  private readonly pending: Promise<void>[] = [];

  constructor(private readonly context: ReceiverContext) {
    for (const [name, entry] of Object.entries(context.position)) this.unfinished.set(name, checked(entry as Entry));
  }

  /** Notes show only once they are durable, so call `settle` before asking about a file again. */
  entryOf({ store, key, name }: FoundFile): Entry | undefined {
    const unfinished = this.unfinished.get(name);
    if (unfinished) return unfinished;
    const note = this.context.recall(`path:${store.locate(key)}`) ?? this.context.recall(`name:${name}`);
    return note === undefined ? undefined : checked(JSON.parse(note) as Entry);
  }

  isFinished(file: FoundFile, facts: FileFacts): boolean {
    const entry = this.unfinished.has(file.name) ? undefined : this.entryOf(file);
    return entry?.path === file.store.locate(file.key) && isSameVersion(entry, facts);
  }

  async record({ store, key, name }: FoundFile, facts: FileFacts, { content, progress, isLast }: Piece): Promise<void> {
    const { sizeBytes, modifiedMs } = facts;
    const entry: Entry = { version: ENTRY_VERSION, path: store.locate(key), sizeBytes, modifiedMs, progress };
    await this.append({
      records: content?.records ?? 0,
      payload: content ? FILE_FRAME.encode(content.frame, content.body) : [],
      weightBytes: content?.weightBytes ?? 0,
      ...(isLast ? this.finish(name, entry) : this.advance(name, entry)),
    });
  }

  /** Drops a partly logged file. Its progress is kept, so that if it comes back it is read from there on. */
  async giveUp(name: string): Promise<void> {
    const entry = { ...this.unfinished.get(name)!, sizeBytes: 0 };
    await this.append({ records: 0, payload: [], ...this.finish(name, entry) });
  }

  /** Resolves once all appends are durable. */
  async settle(): Promise<void> {
    const appends = this.pending.splice(0);
    await Promise.allSettled(appends);
    await Promise.all(appends);
  }

  private advance(name: string, entry: Entry): Pick<Frame, "position"> {
    this.unfinished.set(name, entry);
    return { position: { [name]: entry } };
  }

  private finish(name: string, entry: Entry): Pick<Frame, "position" | "notes"> {
    this.unfinished.delete(name);
    const value = JSON.stringify(entry);
    return { position: { [name]: null }, notes: [`path:${entry.path}`, `name:${name}`].map((key) => ({ key, value })) };
  }

  private async append(frame: Frame): Promise<void> {
    const appended = this.context.append(frame);
    // A failure is met when the append's turn comes.
    appended.catch(() => undefined);
    this.pending.push(appended);
    if (this.pending.length >= MAX_PENDING_APPENDS) await this.settle();
  }
}
