import { type ByteRange, hashOf, viewOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { Room } from "../common/bytes.js";
import { ChangeTable } from "../state/change-table.js";
import { changeEnd, type Chunks, forEachChange, LENGTHS_BYTES, mergeSorted, valueAt } from "../state/changes.js";
import type { StateSize } from "../state/state-store.js";
import { numberedName } from "../storage/stored-format.js";
import type { Ownership } from "./ownership.js";
import { stateFormat, type StateRun } from "./records.js";

// A merge holds one file of each of its runs.
const FILE_BYTES = 2 ** 19;
const SORT_BYTES = 2 * 2 ** 20;
const SMALL_RUN_BYTES = 64 * 2 ** 10;

const MOST_UNMERGED_RUNS = 16;
/** The runs may be this many times the size of the state. */
const MOST_WASTE = 3;

/** Merges in pairs, so that no change passes through more than a few comparisons. The oldest comes first. */
function mergeAll(sources: readonly Chunks[]): Chunks {
  const half = sources.length >> 1;
  if (half === 0) return sources[0]!;
  return mergeSorted(mergeAll(sources.slice(0, half)), mergeAll(sources.slice(half)), { reuses: true });
}

/**
 * State in the checkpoint location, as sorted runs of changes. A checkpoint adds a run, so its cost follows what
 * changed. Runs are only ever read from end to end, so those of like size are merged only once there are many, or
 * most of what they hold is outdated. Level is never read for this, so it cannot spoil it.
 */
export class StateRuns {
  private filesWritten = 0;
  /** One checkpoint is made at a time. */
  private readonly body = new ByteWriter(2 * FILE_BYTES);

  constructor(private readonly owner: Ownership) {}

  /** Every change, oldest first. Each chunk holds until the next. */
  async *read(runs: readonly StateRun[]): AsyncGenerator<Buffer> {
    const room = new Room();
    for (const file of runs.flatMap((run) => run.files)) {
      yield (await stateFormat.read(this.owner.store, this.owner.key("state", file), room)).body;
    }
  }

  /**
   * The runs that hold the given ones with sorted chunks applied. The given runs' files stay until `sweep`. `size` is
   * that of the state afterwards, where it is known.
   */
  async extend(
    runs: readonly StateRun[],
    chunks: Chunks,
    size: StateSize = { keys: 0, bytes: 0 },
  ): Promise<StateRun[]> {
    const extended = [...runs];
    const liveBytes = size.bytes + LENGTHS_BYTES * size.keys;
    const gathered = new ChangeTable(SORT_BYTES);
    const pushGathered = async () => {
      if (gathered.count > 0) await this.push(extended, gathered.sorted(), liveBytes);
      gathered.clear();
    };
    for await (const chunk of chunks) {
      const isLarge = chunk.length >= SORT_BYTES;
      if (!isLarge) forEachChange(chunk, (key, value) => gathered.set(key, hashOf(key), value));
      if (isLarge || gathered.sizeBytes >= SORT_BYTES) await pushGathered();
      if (isLarge) await this.push(extended, chunk, liveBytes);
    }
    await pushGathered();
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

  private async push(runs: StateRun[], changes: Buffer, liveBytes: number): Promise<void> {
    const sources: Chunks[] = [[changes]];
    let sizeBytes = changes.length;
    const isUntidy =
      runs.length >= MOST_UNMERGED_RUNS ||
      runs.reduce((sum, run) => sum + run.sizeBytes, sizeBytes) > MOST_WASTE * liveBytes;
    while (runs.length > 0 && runs.at(-1)!.sizeBytes <= Math.max(isUntidy ? 2 * sizeBytes : 0, SMALL_RUN_BYTES)) {
      const older = runs.pop()!;
      sources.unshift(this.read([older]));
      sizeBytes += older.sizeBytes;
    }
    // In the oldest run, a deletion has nothing left to hide.
    const run = await this.write(mergeAll(sources), runs.length > 0);
    if (run.files.length > 0) runs.push(run);
  }

  private async write(chunks: Chunks, keepsDeletions: boolean): Promise<StateRun> {
    const run = { files: [] as string[], sizeBytes: 0 };
    const body = this.body.clear();
    const endFile = async () => {
      const file = `${numberedName(this.owner.epoch)}.${numberedName(++this.filesWritten)}`;
      await this.owner.store.put(this.owner.key("state", file), stateFormat.encode(null, [body.finish()]));
      run.files.push(file);
      run.sizeBytes += body.end;
      body.clear();
    };

    for await (const chunk of chunks) {
      const view = viewOf(chunk);
      for (let at = 0; at < chunk.length;) {
        at = fillFile(body, { view, start: at, end: chunk.length }, keepsDeletions);
        if (body.end >= FILE_BYTES) await endFile();
      }
    }
    if (body.end > 0) await endFile();
    return run;
  }
}

/** Copies changes until the file is full, and returns where the rest begin. */
function fillFile(body: ByteWriter, { view, start, end }: ByteRange, keepsDeletions: boolean): number {
  let at = start;
  for (; at < end && body.end < FILE_BYTES; at = changeEnd(view, at)) {
    if (keepsDeletions || valueAt(view, at)) body.copy(view, at, changeEnd(view, at));
  }
  return at;
}
