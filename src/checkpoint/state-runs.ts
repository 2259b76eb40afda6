import { inKeyOrder, type Change, changeBytes, decodeChanges, encodeChanges, mergeSorted } from "../state/changes.js";
import { numberedName } from "../storage/stored-format.js";
import type { Ownership } from "./ownership.js";
import { stateFormat, type StateRun } from "./records.js";

const FILE_BYTES = 2 ** 20;
const SORT_BYTES = 2 * 2 ** 20;
const SMALL_RUN_BYTES = 64 * 2 ** 10;

/**
 * State in the checkpoint location, as sorted runs of changes. A checkpoint adds a run, and merges runs of like size,
 * so there are few of them and its cost follows what changed. Level is never read for this, so it cannot spoil it.
 */
export class StateRuns {
  private filesWritten = 0;

  constructor(private readonly owner: Ownership) {}

  /** Every change, oldest first. */
  async *read(runs: readonly StateRun[]): AsyncGenerator<Buffer> {
    for (const file of runs.flatMap((run) => run.files)) {
      yield (await stateFormat.read(this.owner.store, this.owner.key("state", file))).body;
    }
  }

  /** The runs that hold the given ones with the changes applied. The given runs' files stay until `sweep`. */
  async extend(runs: readonly StateRun[], chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<StateRun[]> {
    const extended = [...runs];
    const unsorted = new Map<string, Buffer | null>();
    let heldBytes = 0;
    for await (const chunk of chunks) {
      for (const [key, value] of decodeChanges(chunk)) unsorted.set(key, value);
      heldBytes += chunk.length;
      if (heldBytes < SORT_BYTES) continue;
      await this.push(extended, inKeyOrder(unsorted));
      unsorted.clear();
      heldBytes = 0;
    }
    if (unsorted.size > 0) await this.push(extended, inKeyOrder(unsorted));
    return extended;
  }

  /** Deletes the files that a durable checkpoint does not name, except a later owner's. */
  async sweep(kept: readonly StateRun[]): Promise<void> {
    const { store, epoch } = this.owner;
    const names = new Set(kept.flatMap((run) => run.files));
    const entries = await store.list(this.owner.key("state"));
    const unused = entries.filter(({ name }) => !names.has(name) && parseInt(name) <= epoch);
    await store.remove(unused.map(({ name }) => this.owner.key("state", name)));
  }

  private async push(runs: StateRun[], changes: readonly Change[]): Promise<void> {
    let pages: AsyncIterable<readonly Change[]> | Iterable<readonly Change[]> = [changes];
    let sizeBytes = changes.reduce((sum, [key, value]) => sum + changeBytes(key, value), 0);
    while (runs.length > 0 && runs.at(-1)!.sizeBytes <= Math.max(2 * sizeBytes, SMALL_RUN_BYTES)) {
      const older = runs.pop()!;
      pages = mergeSorted(this.pagesOf(older), pages);
      sizeBytes += older.sizeBytes;
    }
    // In the oldest run, a deletion has nothing left to hide.
    const run = await this.write(pages, runs.length > 0);
    if (run.files.length > 0) runs.push(run);
  }

  private async *pagesOf(run: StateRun): AsyncGenerator<Change[]> {
    for await (const bytes of this.read([run])) yield [...decodeChanges(bytes)];
  }

  private async write(
    pages: AsyncIterable<readonly Change[]> | Iterable<readonly Change[]>,
    keepsDeletions: boolean,
  ): Promise<StateRun> {
    const run = { files: [] as string[], sizeBytes: 0 };
    let changes: Change[] = [];
    let fileBytes = 0;
    const endFile = async () => {
      const file = `${numberedName(this.owner.epoch)}.${numberedName(++this.filesWritten)}`;
      await this.owner.store.put(this.owner.key("state", file), stateFormat.encode(null, [encodeChanges(changes)]));
      run.files.push(file);
      run.sizeBytes += fileBytes;
      [changes, fileBytes] = [[], 0];
    };

    for await (const page of pages) {
      for (const change of page) {
        if (change[1] === null && !keepsDeletions) continue;
        changes.push(change);
        fileBytes += changeBytes(...change);
        if (fileBytes >= FILE_BYTES) await endFile();
      }
    }
    if (changes.length > 0) await endFile();
    return run;
  }
}
