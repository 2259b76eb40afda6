import { crc32 } from "node:zlib";
import { sizeOf } from "../common/bytes.js";
import type { Logger } from "../common/log.js";
import { type Disk, type DiskFile, withFile } from "../storage/disk.js";
import { LocalStore } from "../storage/local-store.js";
import { endOfData, readSegmentHeader, type Segment, segmentNames, type WalContents } from "./scan.js";
import { type SegmentHeader, segmentFormat, segmentName } from "./segment-format.js";

export interface WalPlace {
  readonly disk: Disk;
  readonly folder: string;
  /** Throws if another process could have opened the log since this one did. */
  readonly checkOwner: () => void;
}

/** The files of one log. */
export class WalFolder {
  readonly store: LocalStore;

  constructor(private readonly place: WalPlace) {
    this.store = new LocalStore(place.disk, place.folder);
  }

  /** It replaces a segment that begins at the same frame. The reserved bytes are a hole, and take no room. */
  async createSegment(header: SegmentHeader): Promise<Segment> {
    const name = segmentName(header.firstSequence);
    const chunks = segmentFormat.encode(header);
    await this.store.putWith(name, async (file) => {
      this.place.checkOwner();
      await file.write(0, chunks);
      if (header.reservedBytes > sizeOf(chunks)) await file.truncate(header.reservedBytes);
    });
    return { name, firstSequence: header.firstSequence, sizeBytes: sizeOf(chunks) };
  }

  /** The seal shows that a later segment exists, should that one ever go missing. */
  seal(segment: Segment, seal: Buffer): Promise<void> {
    return withFile(this.open(segment), async (file) => {
      await file.write(segment.sizeBytes, [seal]);
      await file.truncate(segment.sizeBytes + seal.length);
      await file.sync();
    });
  }

  async open(segment: Segment): Promise<DiskFile> {
    const file = await this.place.disk.open(this.store.locate(segment.name), "update");
    try {
      // A successor replaces an empty segment under the same name.
      this.place.checkOwner();
      return file;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** Makes the frames that a scan found durable, keeps its torn tail, and drops the segments that it passed over. */
  async adopt({ segments, lastGroupOffset, tornTail }: WalContents<unknown>, log: Logger): Promise<void> {
    const { store } = this;
    const last = segments.at(-1)!;
    if (tornTail.length > 0) {
      const kept = `${last.name}.${last.sizeBytes}.${crc32(tornTail).toString(16)}.torn`;
      await store.put(kept, [tornTail]);
      log.warn(
        `Trimmed ${tornTail.length} bytes of an unfinished write from ${store.locate(last.name)} ` +
          `at byte ${last.sizeBytes}. They are kept in ${kept}.`,
      );
    }
    await store.remove((await segmentNames(store)).filter((name) => name < segments[0]!.name));
    await store.adopt("", this.place.checkOwner);
    if (lastGroupOffset === last.sizeBytes) return;

    // After a failed sync, frames can be read from memory that no later sync would save. So they are written again.
    await withFile(this.open(last), async (file) => {
      await file.write(lastGroupOffset, [await file.read(lastGroupOffset, last.sizeBytes - lastGroupOffset)]);
      await file.sync();
    });
  }
}

export interface WalSummary {
  /** For messages. */
  readonly lastFile: string;
  readonly incarnation: string;
  /** If the log is whole and holds no frame: the number that its next would have. */
  readonly emptyAtSequence: number | undefined;
}

/** Says which log a folder holds, if any, without checking its frames. */
export async function peekWal({ disk, folder, checkOwner }: WalPlace): Promise<WalSummary | undefined> {
  const store = new LocalStore(disk, folder);
  // Or a frozen writer that wakes could replace a segment between two reads of it.
  await store.adopt("", checkOwner);
  const names = await segmentNames(store);
  if (names.length === 0) return undefined;
  const header = await readSegmentHeader(store, names.at(-1)!);
  const lastFile = store.locate(names.at(-1)!);
  const { sizeBytes } = (await disk.stat(lastFile))!;
  const isEmpty =
    names.length === 1 &&
    sizeBytes >= header.reservedBytes &&
    (await endOfData(disk, lastFile, header.sizeBytes, sizeBytes)) === header.sizeBytes;
  return {
    lastFile,
    incarnation: header.incarnation,
    emptyAtSequence: isEmpty ? header.firstSequence : undefined,
  };
}

/** Starts a new log in a folder that holds none, or an unused one. */
export async function createWal(place: WalPlace, incarnation: string, firstSequence: number): Promise<void> {
  const folder = new WalFolder(place);
  // One of the same name is replaced in one step, so that a crash here does not look like a lost log.
  const unused = (await segmentNames(folder.store)).filter((name) => name !== segmentName(firstSequence));
  place.checkOwner();
  await folder.store.remove(unused);
  // Opening the log replaces this segment with one that has room.
  await folder.createSegment({ incarnation, firstSequence, reservedBytes: 0 });
}
