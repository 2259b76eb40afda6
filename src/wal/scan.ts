import { OncewardError } from "../common/errors.js";
import { type Disk, type DiskFile, withFile } from "../storage/disk.js";
import type { Store } from "../storage/store.js";
import {
  FRAME_HEADER_BYTES,
  FRAME_MAGIC,
  FrameCodec,
  type SegmentHeader,
  segmentFormat,
  walDamaged,
} from "./segment-format.js";

export interface Segment {
  readonly name: string;
  readonly firstSequence: number;
  /** Up to the end of its last whole frame. */
  sizeBytes: number;
}

export interface WalEntry<Meta> {
  readonly sequence: number;
  readonly segment: Segment;
  readonly offset: number;
  readonly sizeBytes: number;
  readonly meta: Meta;
}

/** What the checkpoint location says of a log. */
export interface WalExpectation {
  readonly incarnation: string;
  /** Frames up to this one are no longer needed. */
  readonly coveredSequence: number;
  /** A plan names this frame, so it was synced. */
  readonly plannedSequence: number;
}

export interface WalContents<Meta> {
  readonly segments: Segment[];
  /** The frames after the covered ones. */
  readonly entries: WalEntry<Meta>[];
  readonly headSequence: number;
  /** Where the frames that may not have been synced begin in the last segment. */
  readonly lastGroupOffset: number;
  /** What follows the last whole frame of the last segment, without the zeros at its end. */
  readonly tornTail: Buffer;
}

const READ_AHEAD_BYTES = 2 ** 20;

export async function segmentNames(store: Store): Promise<string[]> {
  return (await store.list("")).map((entry) => entry.name).filter((name) => /^\d+\.wal$/.test(name));
}

export async function readSegmentHeader(store: Store, name: string): Promise<SegmentHeader & { sizeBytes: number }> {
  const start = await store.readRange(name, 0, 512);
  const sizeBytes = start.indexOf("\n", start.indexOf("\n") + 1) + 1;
  return { ...segmentFormat.decode(start.subarray(0, sizeBytes), store.locate(name)).header, sizeBytes };
}

/** Walks whole frames from `segment.sizeBytes` on, and stops short of `endSequence`. */
async function walkFrames<Meta>(
  file: DiskFile,
  codec: FrameCodec,
  segment: Segment,
  endSequence: number,
  found: (entry: WalEntry<Meta>) => void,
): Promise<Pick<WalContents<Meta>, "headSequence" | "lastGroupOffset">> {
  let window: Buffer = Buffer.alloc(0);
  let [sequence, lastGroupOffset] = [segment.firstSequence, segment.sizeBytes];
  for (; sequence < endSequence; sequence++) {
    const offset = segment.sizeBytes;
    if (window.length < FRAME_HEADER_BYTES) window = await file.read(offset, READ_AHEAD_BYTES);
    const header = codec.headerAt(window, 0);
    if (!header) break;
    if (window.length < header.sizeBytes) window = await file.read(offset, header.sizeBytes + READ_AHEAD_BYTES);
    const frame = codec.frameAt<Meta>(window, 0, sequence);
    if (!frame) break;
    if (header.syncedSequence === sequence - 1) lastGroupOffset = offset;
    found({ sequence, segment, offset, sizeBytes: frame.sizeBytes, meta: frame.meta });
    segment.sizeBytes += frame.sizeBytes;
    window = window.subarray(frame.sizeBytes);
  }
  return { headSequence: sequence - 1, lastGroupOffset };
}

const ZEROS = Buffer.alloc(2 ** 18);

/** Where the zeros at the end of a file begin, looking no further back than `start`. */
export function endOfData(disk: Disk, filePath: string, start: number, sizeBytes: number): Promise<number> {
  return withFile(disk.open(filePath, "read"), async (file) => {
    const room = Buffer.allocUnsafeSlow(ZEROS.length);
    for (let end = sizeBytes; end > start; end -= room.length) {
      const from = Math.max(start, end - room.length);
      const bytes = await file.read(from, end - from, room);
      if (ZEROS.compare(bytes, 0, bytes.length, 0, bytes.length) !== 0)
        return from + bytes.findLastIndex((byte) => byte !== 0) + 1;
    }
    return start;
  });
}

/** Why the log cannot simply end before `tail`, if there is a reason. */
function objectionToEnding(tail: Buffer, codec: FrameCodec, nextSequence: number, planned: number): string | undefined {
  if (codec.headerAt(tail, 0)?.isSeal) return `the segment after it, from frame ${nextSequence} on, is missing`;
  if (nextSequence <= planned) return `frame ${nextSequence} is unreadable or missing, and a batch has planned it`;
  for (let at = tail.indexOf(FRAME_MAGIC); at !== -1; at = tail.indexOf(FRAME_MAGIC, at + 1)) {
    const syncedSequence = codec.headerAt(tail, at)?.syncedSequence ?? 0;
    if (syncedSequence >= nextSequence)
      return `frame ${nextSequence} is unreadable, and a later one shows it was synced`;
  }
  return undefined;
}

function startsTooLate(file: string, firstSequence: number, coveredSequence: number): OncewardError {
  return new OncewardError(
    "WAL_MISMATCH",
    `The write-ahead log starts at frame ${firstSequence} (${file}), but the checkpoint needs it from frame ` +
      `${coveredSequence + 1}. A segment is missing, or the checkpoint is an old copy.`,
    "Restore the data folder and the checkpoint from the same moment.",
  );
}

/** Checks every frame that is still needed, and tells a torn tail from damage. It changes nothing. */
export async function scanWal<Meta>(disk: Disk, store: Store, expected: WalExpectation): Promise<WalContents<Meta>> {
  const { incarnation, coveredSequence, plannedSequence } = expected;
  const codec = new FrameCodec(incarnation);
  const names = await segmentNames(store);
  const firstNeeded = names.findLastIndex((name) => parseInt(name) <= coveredSequence + 1);
  if (firstNeeded === -1) throw startsTooLate(store.locate(names[0]!), parseInt(names[0]!), coveredSequence);

  const segments: Segment[] = [];
  const entries: WalEntry<Meta>[] = [];
  let [headSequence, lastGroupOffset, reservedBytes] = [0, 0, 0];
  for (let index = firstNeeded; index < names.length; index++) {
    const name = names[index]!;
    const header = await readSegmentHeader(store, name);
    if (header.incarnation !== incarnation) throw walDamaged(store.locate(name), 0, "it belongs to another log");
    const previous = segments.at(-1);
    if (previous && header.firstSequence !== headSequence + 1) {
      const problem = `frame ${headSequence + 1} is unreadable or missing, and the log goes on in ${name}`;
      throw walDamaged(store.locate(previous.name), previous.sizeBytes, problem);
    }
    const segment = { name, firstSequence: header.firstSequence, sizeBytes: header.sizeBytes };
    segments.push(segment);
    reservedBytes = header.reservedBytes;
    // A frozen writer that wakes can add frames to its old segment. It acknowledges none, and they do not count.
    const endSequence = index + 1 < names.length ? parseInt(names[index + 1]!) : Infinity;
    const keep = (entry: WalEntry<Meta>) => entry.sequence > coveredSequence && entries.push(entry);
    ({ headSequence, lastGroupOffset } = await withFile(disk.open(store.locate(name), "read"), (file) =>
      walkFrames<Meta>(file, codec, segment, endSequence, keep),
    ));
  }

  const last = segments.at(-1)!;
  const { sizeBytes } = (await store.stat(last.name))!;
  const tailBytes = (await endOfData(disk, store.locate(last.name), last.sizeBytes, sizeBytes)) - last.sizeBytes;
  // A header may end in zeros.
  const tail = await store.readRange(last.name, last.sizeBytes, tailBytes + FRAME_HEADER_BYTES);
  const objection = objectionToEnding(tail, codec, headSequence + 1, Math.max(plannedSequence, coveredSequence));
  if (objection) throw walDamaged(store.locate(last.name), last.sizeBytes, objection);
  if (sizeBytes < reservedBytes) {
    throw walDamaged(store.locate(last.name), sizeBytes, `it has been cut short of its ${reservedBytes} bytes`);
  }
  return { segments, entries, headSequence, lastGroupOffset, tornTail: tail.subarray(0, tailBytes) };
}
