import { asBuffer, sizeOf } from "../../common/bytes.js";
import type { JsonObject } from "../../common/json.js";
import { batchesIn, type OffsetRange } from "../../formats/kafka/record-batch.js";
import { readInt64, WireWriter } from "../../formats/kafka/wire.js";
import { checkVersion } from "../../storage/stored-format.js";

/*
 * The payload of a frame that has records:
 *
 *   version u8, kind u8 = 0, first offset i64, end offset i64, record batches as the broker sent them
 *   version u8, kind u8 = 1, a Skip as JSON
 *
 * The batches are committed data, and their checksums were right. Records outside the offsets do not count.
 */
const VERSION = 1;
const BATCHES = 0;
const SKIP = 1;
const BATCHES_START = 18;

/** Stands in for input that was lost, and becomes a dead letter. */
export interface Skip {
  readonly reason: string;
  readonly position: JsonObject;
}

export type Payload =
  | { readonly kind: "batches"; readonly range: OffsetRange; readonly batches: Buffer }
  | { readonly kind: "skip"; readonly skip: Skip };

export function batchesPayload(range: OffsetRange, batches: readonly Uint8Array[]): Uint8Array[] {
  return [new WireWriter(false).int8(VERSION).int8(BATCHES).int64(range.from).int64(range.to).finish(), ...batches];
}

/** What `wal: "offsets"` logs in place of a payload of batches. */
export type Reference = {
  readonly version: number;
  readonly topicId: string | null;
  readonly from: number;
  readonly to: number;
  readonly sizeBytes: number;
  /** The leader epoch of the last batch, which reveals a log that was truncated and grew again. */
  readonly lastEpoch: number;
};

export function lastEpochIn(batches: readonly Uint8Array[]): number {
  return [...batchesIn(asBuffer(batches.at(-1)!))].at(-1)!.leaderEpoch;
}

export function referenceTo([head, ...batches]: readonly Uint8Array[], topicId: string | undefined): Reference {
  const sizeBytes = sizeOf(batches);
  const range = rangeIn(asBuffer(head!));
  return { version: VERSION, topicId: topicId ?? null, ...range, sizeBytes, lastEpoch: lastEpochIn(batches) };
}

export function parseReference(stored: JsonObject): Reference {
  checkVersion("A Kafka frame in the WAL", stored.version as number, VERSION);
  return stored as Reference;
}

const rangeIn = (payload: Buffer): OffsetRange => ({ from: readInt64(payload, 2), to: readInt64(payload, 10) });

export function skipPayload(skip: Skip): Uint8Array[] {
  return [Uint8Array.of(VERSION, SKIP), Buffer.from(JSON.stringify(skip))];
}

export function parsePayload(bytes: Buffer): Payload {
  checkVersion("A Kafka frame in the WAL", bytes.readUInt8(0), VERSION);
  if (bytes[1] === SKIP) return { kind: "skip", skip: JSON.parse(bytes.toString("utf8", 2)) as Skip };
  return { kind: "batches", range: rangeIn(bytes), batches: bytes.subarray(BATCHES_START) };
}
