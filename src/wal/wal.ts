import { sizeOf } from "../common/bytes.js";
import { messageOf, OncewardError } from "../common/errors.js";
import type { Logger } from "../common/log.js";
import type { DiskFile } from "../storage/disk.js";
import { scanWal, type Segment, type WalContents, type WalEntry, type WalExpectation } from "./scan.js";
import { FrameCodec } from "./segment-format.js";
import { WalFolder, type WalPlace } from "./wal-folder.js";
import type { WalRange } from "./wal-range.js";

export interface WalOptions<Meta> extends WalPlace {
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

/** A segmented, checksummed log of frames with group commit. Frames are numbered without gaps. */
export class Wal<Meta> {
  /** The last durable frame. */
  headSequence: number;
  /** The durable frames that are not trimmed yet, in order. */
  private entries: WalEntry<Meta>[];
  private readonly segments: Segment[];
  private readonly codec: FrameCodec;
  private file: DiskFile | undefined;
  private waiting: Waiting<Meta>[] = [];
  private unsyncedBytes = 0;
  private flushing: Promise<void> | undefined;
  private startingSegment: Promise<unknown> | undefined;
  private failure: Error | undefined;

  private constructor(
    readonly incarnation: string,
    private readonly options: WalOptions<Meta>,
    private readonly folder: WalFolder,
    contents: WalContents<Meta>,
  ) {
    this.codec = new FrameCodec(incarnation);
    this.headSequence = contents.headSequence;
    this.entries = contents.entries;
    this.segments = contents.segments;
  }

  static async open<Meta>(options: WalOptions<Meta>, expected: WalExpectation): Promise<Wal<Meta>> {
    const folder = new WalFolder(options);
    const contents = await scanWal<Meta>(options.disk, folder.store, expected);
    await folder.adopt(contents, options.log);
    const wal = new Wal(expected.incarnation, options, folder, contents);
    // Each writer has segments of its own, so no torn write, and no frozen writer that wakes, can mix with its frames.
    await wal.startSegment();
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
        file: this.folder.store.locate(first.segment.name),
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
      await this.folder.store.remove([this.segments.shift()!.name]);
    }
  }

  async close(): Promise<void> {
    await this.flushing;
    this.failure ??= new Error("The write-ahead log is closed.");
    await this.file?.close();
  }

  private async flush(): Promise<void> {
    let group: Waiting<Meta>[] = [];
    try {
      // Waiting a turn lets the appends of this one share the first sync.
      await Promise.resolve();
      while (this.waiting.length > 0) {
        [group, this.waiting] = [this.waiting, []];
        await this.writeGroup(group);
        // First, since a cut into frames that lie beyond the last segment's reserved size would not show.
        if (this.segments.at(-1)!.sizeBytes >= this.options.segmentBytes) {
          const starting = this.startSegment();
          this.startingSegment = starting.catch(() => undefined);
          await starting;
        }
        for (const { resolve } of group) resolve();
      }
    } catch (cause) {
      // After a failed write or sync nobody knows what the file holds, so nothing more is written.
      this.failure = this.explain(cause);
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

    await this.file!.write(segment.sizeBytes, chunks);
    const syncStartMs = performance.now();
    await this.file!.sync();
    // A process that takes over after this check finds the frames.
    this.options.checkOwner();

    segment.sizeBytes = end;
    for (const { payload } of group) this.unsyncedBytes -= sizeOf(payload);
    for (const entry of entries) this.entries.push(entry);
    this.headSequence += entries.length;
    this.options.onSynced(entries, performance.now() - syncStartMs);
  }

  private async startSegment(): Promise<void> {
    const { incarnation, segments, folder, file } = this;
    const firstSequence = this.headSequence + 1;
    const next = await folder.createSegment({ incarnation, firstSequence, reservedBytes: this.options.segmentBytes });
    if (segments.at(-1)!.firstSequence === firstSequence) segments.pop();
    if (segments.length > 0) await folder.seal(segments.at(-1)!, this.codec.encodeSeal(firstSequence));
    this.file = await folder.open(next);
    segments.push(next);
    await file?.close();
  }

  private explain(cause: unknown): OncewardError {
    if (cause instanceof OncewardError) return cause;
    return new OncewardError(
      "DISK_FAILED",
      `The write-ahead log in ${this.options.folder} could not be written (${messageOf(cause)}).`,
      "Check the disk and its free space, then start the job again.",
      { cause },
    );
  }
}
