import { type Disk, withFile } from "../storage/disk.js";
import { type DecodedFrame, FrameCodec, walDamaged } from "./segment-format.js";

/** Neighbouring frames of one segment. It is plain data, so that a worker thread can read them itself. */
export interface WalRange {
  readonly file: string;
  readonly incarnation: string;
  readonly firstSequence: number;
  readonly offset: number;
  readonly sizeBytes: number;
}

export async function readRanges<Meta>(
  disk: Disk,
  ranges: readonly WalRange[],
  allocate = (sizeBytes: number): Buffer => Buffer.allocUnsafeSlow(sizeBytes),
): Promise<DecodedFrame<Meta>[]> {
  let room = allocate(ranges.reduce((sum, range) => sum + range.sizeBytes, 0));
  const frames: DecodedFrame<Meta>[] = [];
  for (const range of ranges) {
    const codec = new FrameCodec(range.incarnation);
    const bytes = await withFile(disk.open(range.file, "read"), (file) =>
      file.read(range.offset, range.sizeBytes, room),
    );
    room = room.subarray(range.sizeBytes);
    for (let at = 0, sequence = range.firstSequence; at < range.sizeBytes; sequence++) {
      const frame = codec.frameAt<Meta>(bytes, at, sequence);
      if (!frame) throw walDamaged(range.file, range.offset + at, `frame ${sequence} fails its checksum`);
      frames.push(frame);
      at += frame.sizeBytes;
    }
  }
  return frames;
}
