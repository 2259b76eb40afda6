import { sizeOf } from "../common/bytes.js";
import { crc32 } from "../common/checksum.js";
import { OncewardError } from "../common/errors.js";
import { numberedName, StoredFormat } from "../storage/stored-format.js";

/*
 * A segment is a "wal-segment" envelope (see stored-format.ts), then frames, then zeros up to its reserved size. Once
 * the next segment exists, a seal takes the place of the zeros. So no crash leaves the last segment shorter than its
 * reserved size, and one that is shorter has lost bytes.
 *
 * A frame, with little-endian numbers:
 *
 *    0  4  "OWFR", or "OWND" for a seal, which is a header alone
 *    4  4  size of the metadata
 *    8  4  size of the payload
 *   12  6  sequence number
 *   18  6  the last sequence number that was synced before this frame was written
 *   24  4  CRC-32 of the metadata and the payload
 *   28  4  CRC-32 of the bytes above, seeded from the incarnation, so that no payload can pass for a frame
 *   32     metadata as JSON, then the payload
 */
export const FRAME_HEADER_BYTES = 32;
export const FRAME_MAGIC = Buffer.from("OWFR");
const SEAL_MAGIC = Buffer.from("OWND");

// Up to this size, copying a payload costs less than checksumming and writing its chunks one by one.
const MOST_COPIED_BYTES = 2048;

export interface SegmentHeader {
  /** Tells this log from any other that uses the same sequence numbers. */
  readonly incarnation: string;
  readonly firstSequence: number;
  readonly reservedBytes: number;
}

export const segmentFormat = new StoredFormat<SegmentHeader>("wal-segment", 1);

export const segmentName = (firstSequence: number) => `${numberedName(firstSequence)}.wal`;

export interface FrameHeader {
  readonly isSeal: boolean;
  readonly sequence: number;
  readonly syncedSequence: number;
  readonly metaBytes: number;
  /** Of the whole frame. */
  readonly sizeBytes: number;
  readonly bodyCrc: number;
}

export function walDamaged(file: string, offset: number, problem: string): OncewardError {
  return new OncewardError(
    "WAL_DAMAGED",
    `The write-ahead log is damaged in ${file} at byte ${offset}: ${problem}.`,
    "Acknowledged records may be there, so nothing was changed. Restore the file from a backup.",
  );
}

export class FrameCodec {
  private readonly seed: number;

  constructor(incarnation: string) {
    this.seed = crc32(incarnation);
  }

  encode(sequence: number, syncedSequence: number, meta: unknown, payload: readonly Uint8Array[]): Uint8Array[] {
    const metaText = JSON.stringify(meta);
    const metaBytes = Buffer.byteLength(metaText);
    const payloadBytes = sizeOf(payload);
    const isSmall = payloadBytes <= MOST_COPIED_BYTES;
    const head = Buffer.allocUnsafe(FRAME_HEADER_BYTES + metaBytes + (isSmall ? payloadBytes : 0));
    let at = FRAME_HEADER_BYTES + head.write(metaText, FRAME_HEADER_BYTES);
    for (const chunk of isSmall ? payload : []) {
      head.set(chunk, at);
      at += chunk.length;
    }
    const rest = isSmall ? [] : payload.filter((chunk) => chunk.length > 0);
    const bodyCrc = rest.reduce((crc, chunk) => crc32(chunk, crc), crc32(head.subarray(FRAME_HEADER_BYTES)));
    head.writeUInt32LE(metaBytes, 4);
    head.writeUInt32LE(payloadBytes, 8);
    head.writeUInt32LE(bodyCrc, 24);
    return [this.finishHeader(head, FRAME_MAGIC, sequence, syncedSequence), ...rest];
  }

  encodeSeal(nextSequence: number): Buffer {
    return this.finishHeader(Buffer.alloc(FRAME_HEADER_BYTES), SEAL_MAGIC, nextSequence, nextSequence - 1);
  }

  /** Undefined unless a whole, valid header starts at `at`. */
  headerAt(bytes: Buffer, at: number): FrameHeader | undefined {
    if (at + FRAME_HEADER_BYTES > bytes.length) return undefined;
    if (crc32(bytes.subarray(at, at + 28), this.seed) !== bytes.readUInt32LE(at + 28)) return undefined;
    const metaBytes = bytes.readUInt32LE(at + 4);
    return {
      isSeal: bytes.readUInt32LE(at) === SEAL_MAGIC.readUInt32LE(0),
      sequence: bytes.readUIntLE(at + 12, 6),
      syncedSequence: bytes.readUIntLE(at + 18, 6),
      metaBytes,
      sizeBytes: FRAME_HEADER_BYTES + metaBytes + bytes.readUInt32LE(at + 8),
      bodyCrc: bytes.readUInt32LE(at + 24),
    };
  }

  /** Undefined unless the whole frame with this sequence number starts at `at`. */
  frameAt<Meta>(bytes: Buffer, at: number, sequence: number): DecodedFrame<Meta> | undefined {
    const header = this.headerAt(bytes, at);
    if (!header || header.isSeal || header.sequence !== sequence) return undefined;
    if (at + header.sizeBytes > bytes.length) return undefined;
    const body = bytes.subarray(at + FRAME_HEADER_BYTES, at + header.sizeBytes);
    if (crc32(body) !== header.bodyCrc) return undefined;
    const meta = JSON.parse(body.toString("utf8", 0, header.metaBytes)) as Meta;
    return { meta, payload: body.subarray(header.metaBytes), sizeBytes: header.sizeBytes };
  }

  private finishHeader(header: Buffer, magic: Buffer, sequence: number, syncedSequence: number): Buffer {
    header.set(magic);
    header.writeUIntLE(sequence, 12, 6);
    header.writeUIntLE(syncedSequence, 18, 6);
    header.writeUInt32LE(crc32(header.subarray(0, 28), this.seed), 28);
    return header;
  }
}

export interface DecodedFrame<Meta> {
  readonly meta: Meta;
  readonly payload: Buffer;
  readonly sizeBytes: number;
}
