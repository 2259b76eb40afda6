import { crc32c } from "@node-rs/crc32";
import type { FetchedPartition } from "../../formats/kafka/fetch-exchange.js";
import { ReadCommittedFilter } from "../../formats/kafka/read-committed.js";
import { batchesIn, type OffsetRange, type RecordBatch } from "../../formats/kafka/record-batch.js";
import type { Frame } from "../source.js";
import { batchesPayload } from "./payload.js";
import { epochKey } from "./position.js";

/** A frame ends before the batch that would take it past any of these. */
const FRAME_BYTES = 2 ** 20;
const FRAME_WEIGHT_BYTES = 2 * 2 ** 20;
const FRAME_RECORDS = 2 ** 16;

export interface Cut {
  readonly frames: readonly Frame[];
  /** Where to fetch next, and the leader epoch of the batch before it. */
  readonly offset: number;
  readonly lastReadEpoch: number;
  /** What is wrong with the batch at `offset`, if that is why the frames end there. */
  readonly problem: string | undefined;
}

class FrameDraft {
  private readonly chunks: Uint8Array[] = [];
  private records = 0;
  private sizeBytes = 0;
  private weightBytes = 0;

  constructor(readonly firstOffset: number) {}

  hasRoomFor({ bytes }: RecordBatch, records: number, weightBytes: number): boolean {
    if (this.records === 0) return true;
    if (this.records + records > FRAME_RECORDS) return false;
    return this.sizeBytes + bytes.length <= FRAME_BYTES && this.weightBytes + weightBytes <= FRAME_WEIGHT_BYTES;
  }

  add({ bytes }: RecordBatch, records: number, weightBytes: number): void {
    this.records += records;
    this.sizeBytes += bytes.length;
    this.weightBytes += weightBytes;
    // Batches that were neighbours in the answer stay one piece of memory.
    const last = this.chunks.at(-1);
    if (last && last.byteOffset + last.length === bytes.byteOffset) {
      this.chunks[this.chunks.length - 1] = new Uint8Array(last.buffer, last.byteOffset, last.length + bytes.length);
    } else {
      this.chunks.push(bytes);
    }
  }

  finish(partition: string, nextOffset: number, lastReadEpoch: number): Frame {
    const { records, weightBytes } = this;
    const payload = records === 0 ? [] : batchesPayload({ from: this.firstOffset, to: nextOffset }, this.chunks);
    const position = { [partition]: nextOffset, [epochKey(partition)]: lastReadEpoch < 0 ? null : lastReadEpoch };
    return { partition, records, payload, weightBytes, position };
  }
}

/**
 * Turns what was fetched from one partition into frames of the committed records in `wanted`. It copies no batch and
 * goes by their headers. The position moves over everything that was fetched, whether or not it held a record.
 */
export function cutFrames(
  partition: string,
  fetched: Pick<FetchedPartition, "batches" | "aborted">,
  wanted: OffsetRange,
): Cut {
  const filter = new ReadCommittedFilter(fetched.aborted);
  const frames: Frame[] = [];
  let draft = new FrameDraft(wanted.from);
  let offset = wanted.from;
  let previousEnd = 0;
  let lastReadEpoch = -1;
  let problem: string | undefined;

  for (const batch of batchesIn(fetched.batches)) {
    if (offset >= wanted.to) break;
    // The checksum does not cover the base offset.
    problem = batch.problem(crc32c) ?? (batch.baseOffset < previousEnd ? "is out of order" : undefined);
    if (problem !== undefined) break;
    previousEnd = batch.nextOffset;
    const records = filter.admits(batch) ? batch.countWithin({ from: offset, to: wanted.to }) : 0;
    if (records > 0) {
      const { weightBytes } = batch;
      if (!draft.hasRoomFor(batch, records, weightBytes)) {
        frames.push(draft.finish(partition, offset, lastReadEpoch));
        draft = new FrameDraft(offset);
      }
      draft.add(batch, records, weightBytes);
    }
    offset = Math.max(offset, Math.min(batch.nextOffset, wanted.to));
    lastReadEpoch = batch.baseOffset < wanted.to ? batch.leaderEpoch : -1;
  }
  if (offset > draft.firstOffset) frames.push(draft.finish(partition, offset, lastReadEpoch));
  return { frames, offset, lastReadEpoch, problem };
}
