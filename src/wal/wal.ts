import { crc32 } from "node:zlib";
import { messageOf, OncewardError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import type { Disk, DiskFile } from "../storage/disk.js";
import { LocalStore } from "../storage/local-store.js";
import type { Store } from "../storage/store.js";
import {
  readSegmentHeader,
  scanWal,
  type Segment,
  segmentNames,
  type WalContents,
  type WalEntry,
  type WalExpectation,
} from "./scan.js";
import { FrameCodec, type SegmentHeader, segmentFormat, segmentName } from "./segment-format.js";
import type { WalRange } from "./wal-range.js";

export interface WalOptions<Meta> {
  readonly disk: Disk;
  readonly folder: string;
  readonly segmentBytes: number;
  readonly log: Logger;
  /** Called after each sync, before the appends that it covers resolve. */
  readonly onSynced: (entries: readonly WalEntry<Meta>[], syncMs: number) => void;
}

interface Waiting<Meta> {
  readonly meta: Meta;
  readonly payload: readonly Uint8Array[];
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

const sizeOf = (chunks: readonly Uint8Array[]) => chunks.reduce((sum, chunk) => sum + chunk.length, 0);

async function createSegment(store: Store, header: SegmentHeader): Promise<Segment> {
  const name = segmentName(header.firstSequence);
  const chunks = segmentFormat.encode(header);
  await store.put(name, chunks);
  return { name, firstSequence: header.firstSequence, sizeBytes: sizeOf(chunks) };
}

/** Says which log a folder holds, if any, without checking its frames. */
export async function peekWal(
  disk: Disk,
  folder: string,
): Promise<{ incarnation: string; isUnused: boolean } | undefined> {
  const store = new LocalStore(disk, folder);
  const names = await segmentNames(store);
  if (names.length === 0) return undefined;
  const last = names.at(-1)!;
  const header = await readSegmentHeader(store, last);
  const isUnused = names.length === 1 && (await store.stat(last))!.sizeBytes === header.sizeBytes;
  return { incarnation: header.incarnation, isUnused };
}

/** Starts a new log in a folder that holds none, or an unused one. */
export async function createWal(disk: Disk, folder: string, header: SegmentHeader): Promise<void> {
  const store = new LocalStore(disk, folder);
  await store.remove(await segmentNames(store));
  await createSegment(store, header);
}

/** A segmented, checksummed log of frames with group commit. Frames are numbered without gaps. */
export class Wal<Meta> {
  /** The last durable frame. */
  headSequence: number;
  /** The durable frames that are not trimmed yet, in order. */
  private entries: WalEntry<Meta>[];
  private readonly segments: Segment[];
  private readonly codec: FrameCodec;
  private waiting: Waiting<Meta>[] = [];
  private unsyncedBytes = 0;
  private flushing: Promise<void> | undefined;
  private startingSegment: Promise<unknown> | undefined;
  private failure: Error | undefined;

  private constructor(
    readonly incarnation: string,
    private readonly options: WalOptions<Meta>,
    private readonly store: Store,
    private file: DiskFile,
    contents: WalContents<Meta>,
  ) {
    this.codec = new FrameCodec(incarnation);
    this.headSequence = contents.headSequence;
    this.entries = contents.entries;
    this.segments = contents.segments;
  }

  static async open<Meta>(options: WalOptions<Meta>, expected: WalExpectation): Promise<Wal<Meta>> {
    const { disk, folder, log } = options;
    const store = new LocalStore(disk, folder);
    const contents = await scanWal<Meta>(disk, store, expected);
    const { segments, tornTail } = contents;
    const last = segments.at(-1)!;
    if (tornTail.length > 0) {
      const kept = `${last.name}.${last.sizeBytes}.${crc32(tornTail).toString(16)}.torn`;
      await store.put(kept, [tornTail]);
      log.warn(
        `Trimmed ${tornTail.length} bytes of an unfinished write from ${store.locate(last.name)} ` +
          `at byte ${last.sizeBytes}. They are kept in ${kept}.`,
      );
    }

    // A killed process leaves frames that can be read but were never synced.
    await store.adopt("");
    const file = await disk.open(store.locate(last.name), "update");
    try {
      await file.truncate(last.sizeBytes);
      await file.sync();
      await store.remove((await segmentNames(store)).filter((name) => name < segments[0]!.name));
    } catch (error) {
      await file.close();
      throw error;
    }
    const wal = new Wal(expected.incarnation, options, store, file, contents);
    // The last segment may be full already.
    await (wal.flushing = wal.flush());
    return wal;
  }

  /** On disk or on its way there. */
  get sizeBytes(): number {
    return this.segments.reduce((sum, segment) => sum + segment.sizeBytes, this.unsyncedBytes);
  }

  get frameCount(): number {
    return this.entries.length;
  }

  /** Resolves after the fdatasync that covers the frame. */
  append(meta: Meta, payload: readonly Uint8Array[]): Promise<void> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      this.waiting.push({ meta, payload, resolve, reject });
      this.unsyncedBytes += sizeOf(payload);
      this.flushing ??= this.flush();
    });
  }

  entry(sequence: number): WalEntry<Meta> {
    const entry = this.entries[this.entries.length - 1 - (this.headSequence - sequence)];
    if (!entry) throw new Error(`Frame ${sequence} is not in the log.`);
    return entry;
  }

  rangesOf(firstSequence: number, lastSequence: number): WalRange[] {
    const ranges: WalRange[] = [];
    for (let sequence = firstSequence; sequence <= lastSequence;) {
      const first = this.entry(sequence);
      const nextSegment = this.segments[this.segments.indexOf(first.segment) + 1];
      const last = this.entry(Math.min(lastSequence, (nextSegment?.firstSequence ?? Infinity) - 1));
      ranges.push({
        file: this.store.locate(first.segment.name),
        incarnation: this.incarnation,
        firstSequence: sequence,
        offset: first.offset,
        sizeBytes: last.offset + last.sizeBytes - first.offset,
      });
      sequence = last.sequence + 1;
    }
    return ranges;
  }

  /** Forgets the frames that a durable checkpoint covers, and deletes the segments that hold no others. */
  async trim(coveredSequence: number): Promise<void> {
    this.entries = this.entries.slice(this.entries.length - (this.headSequence - coveredSequence));
    // A full segment can go only once the next is there. Otherwise one huge frame could keep the log at its cap.
    await this.startingSegment;
    while (this.segments.length > 1 && this.segments[1]!.firstSequence <= coveredSequence + 1) {
      await this.store.remove([this.segments.shift()!.name]);
    }
  }

  async close(): Promise<void> {
    await this.flushing;
    this.failure ??= new Error("The write-ahead log is closed.");
    await this.file.close();
  }

  private async flush(): Promise<void> {
    let group: Waiting<Meta>[] = [];
    try {
      // Waiting a turn lets the appends of this one share the first sync.
      await Promise.resolve();
      for (;;) {
        const active = this.segments.at(-1)!;
        const hasFrames = active.firstSequence <= this.headSequence;
        if (hasFrames && active.sizeBytes >= this.options.segmentBytes) {
          const starting = this.startSegment();
          this.startingSegment = starting.catch(() => undefined);
          await starting;
        }
        if (this.waiting.length === 0) return;
        [group, this.waiting] = [this.waiting, []];
        await this.writeGroup(group);
        for (const { resolve } of group) resolve();
      }
    } catch (cause) {
      // After a failed write or sync nobody knows what the file holds, so nothing more is written.
      this.failure = new OncewardError(
        "DISK_FAILED",
        `The write-ahead log in ${this.options.folder} could not be written (${messageOf(cause)}).`,
        "Check the disk and its free space, then start the job again.",
        { cause },
      );
      // Unsynced frames would still be readable at the next start, whose sync could succeed without saving them.
      await this.file.truncate(this.segments.at(-1)!.sizeBytes).catch(() => undefined);
      for (const { reject } of [...group, ...this.waiting.splice(0)]) reject(this.failure);
    } finally {
      this.flushing = undefined;
    }
  }

  private async writeGroup(group: readonly Waiting<Meta>[]): Promise<void> {
    const segment = this.segments.at(-1)!;
    const entries: WalEntry<Meta>[] = [];
    let end = segment.sizeBytes;
    const chunks = group.flatMap(({ meta, payload }, index) => {
      const sequence = this.headSequence + 1 + index;
      const frame = this.codec.encode(sequence, this.headSequence, meta, payload);
      entries.push({ sequence, segment, offset: end, sizeBytes: sizeOf(frame), meta });
      end += sizeOf(frame);
      return frame;
    });

    await this.file.write(segment.sizeBytes, chunks);
    const syncStartMs = performance.now();
    await this.file.sync();

    segment.sizeBytes = end;
    for (const { payload } of group) this.unsyncedBytes -= sizeOf(payload);
    for (const entry of entries) this.entries.push(entry);
    this.headSequence += entries.length;
    this.options.onSynced(entries, performance.now() - syncStartMs);
  }

  private async startSegment(): Promise<void> {
    const firstSequence = this.headSequence + 1;
    const next = await createSegment(this.store, { incarnation: this.incarnation, firstSequence });
    // The seal shows that a later segment exists, should that one ever go missing.
    await this.file.write(this.segments.at(-1)!.sizeBytes, [this.codec.encodeSeal(firstSequence)]);
    await this.file.sync();
    await this.file.close();
    this.file = await this.options.disk.open(this.store.locate(next.name), "update");
    this.segments.push(next);
  }
}
