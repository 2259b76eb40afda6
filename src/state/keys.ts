import { crc32 } from "node:zlib";
import { type ByteRange, hashOf, latin1Of, rangeOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import type { Key } from "./changes.js";
import type { KeyRange } from "./key-value.js";

/*
 * A state key is a keyspace (4 bytes) and then a local key. A keyspace is an operator's id, whose top bit is clear, plus
 * a number below 8. A local key is: key group (1 byte), a time (8 bytes), the operator's own key.
 * A key's group is the low bits of `hashOf` its own key. Key groups let state be moved between shards; the time keeps what expires together side by side.
 */
const KEY_GROUPS = 128;
const KEYSPACES = 8;
export const PREFIX_BYTES = 4;
const HEAD_BYTES = 9;

// Positive doubles sort as their big-endian bytes do. This lifts every time from year 1 on above zero.
const TIME_BIAS_MS = 2 ** 50;

const scratch = new ByteWriter();

export const operatorIdOf = (name: string) => (crc32(name) >>> 4) * KEYSPACES;

function writeHead(out: ByteWriter, group: number, timeMs: number): ByteWriter {
  const at = out.uint8(group).claim(8);
  out.view.setFloat64(at, Math.max(timeMs + TIME_BIAS_MS, 0));
  return out;
}

export const keyHead = (group: number, timeMs: number): Key => latin1Of(writeHead(scratch.clear(), group, timeMs));

export function writeLocalKey(out: ByteWriter, timeMs: number, ownKey: ByteRange): ByteWriter {
  return writeHead(out, hashOf(ownKey) & (KEY_GROUPS - 1), timeMs).range(ownKey);
}

export function localKey(timeMs: number, ownKey: Buffer): Key {
  return latin1Of(writeLocalKey(scratch.clear(), timeMs, rangeOf(ownKey)));
}

export const timeOfKey = ({ view, start }: ByteRange) => view.getFloat64(start + 1) - TIME_BIAS_MS;

export const ownPartOf = ({ view, start, end }: ByteRange): ByteRange => ({ view, start: start + HEAD_BYTES, end });

export const ORDINAL_BYTES = 6;

/** A number at the end of a key, in the order of its bytes. */
export function writeOrdinal(out: ByteWriter, ordinal: number): ByteWriter {
  const at = out.claim(ORDINAL_BYTES);
  out.view.setUint16(at, ordinal / 2 ** 32);
  out.view.setUint32(at + 2, ordinal);
  return out;
}

export function ordinalOf({ view, end }: ByteRange): number {
  return view.getUint16(end - ORDINAL_BYTES) * 2 ** 32 + view.getUint32(end - 4);
}

export const ordinalSuffix = (ordinal: number): Key => latin1Of(writeOrdinal(scratch.clear(), ordinal));

export const ALL_KEYS: KeyRange = { from: "", before: String.fromCharCode(KEY_GROUPS) };

/** For the one entry that a keyspace keeps about itself. It lies outside ALL_KEYS. */
export const OWN_ENTRY: Key = "\xff";

/** The keys whose time is after `afterMs`, up to and including `throughMs`. */
export function keysInTime(afterMs: number, throughMs: number): KeyRange[] {
  return Array.from({ length: KEY_GROUPS }, (_, group) => ({
    from: keyHead(group, afterMs + 1),
    before: keyHead(group, throughMs + 1),
  }));
}

export function writePrefix(out: ByteWriter, keyspace: number): ByteWriter {
  const at = out.claim(PREFIX_BYTES);
  out.view.setUint32(at, keyspace);
  return out;
}

export const prefixOf = (keyspace: number): Key => latin1Of(writePrefix(scratch.clear(), keyspace));

/** Every key of an operator, in the store's own terms. */
export function keysOfOperator(operatorId: number): KeyRange {
  return { from: prefixOf(operatorId), before: prefixOf(operatorId + KEYSPACES) };
}
