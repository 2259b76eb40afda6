import { crc32 } from "node:zlib";
import type { Key } from "./changes.js";
import type { KeyRange } from "./key-value.js";

/*
 * A state key is: operator id (4 bytes, top bit clear), key group (1 byte), a time (8 bytes), the operator's own key.
 * Key groups let state be moved between shards; the time keeps what expires together side by side.
 */
const KEY_GROUPS = 128;
const PREFIX_BYTES = 13;

// Positive doubles sort as their big-endian bytes do. This lifts every time from year 1 on above zero.
const TIME_BIAS_MS = 2 ** 50;

const scratch = Buffer.alloc(PREFIX_BYTES);

export const operatorIdOf = (name: string) => crc32(name) >>> 1;

function prefix(operatorId: number, group: number, timeMs: number): Key {
  scratch.writeUInt32BE(operatorId, 0);
  scratch[4] = group;
  scratch.writeDoubleBE(Math.max(timeMs + TIME_BIAS_MS, 0), 5);
  return scratch.toString("latin1");
}

export function stateKey(operatorId: number, timeMs: number, ownKey: Buffer): Key {
  return prefix(operatorId, crc32(ownKey) % KEY_GROUPS, timeMs) + ownKey.toString("latin1");
}

export function partsOfKey(key: Key): { timeMs: number; ownKey: Buffer } {
  const bytes = Buffer.from(key, "latin1");
  return { timeMs: bytes.readDoubleBE(5) - TIME_BIAS_MS, ownKey: bytes.subarray(PREFIX_BYTES) };
}

export function allKeysOf(operatorId: number): KeyRange {
  return { from: prefix(operatorId, 0, -Infinity), before: prefix(operatorId, KEY_GROUPS, -Infinity) };
}

/** The keys whose time is after `afterMs`, up to and including `throughMs`. */
export function keysInTime(operatorId: number, afterMs: number, throughMs: number): KeyRange[] {
  return Array.from({ length: KEY_GROUPS }, (_, group) => ({
    from: prefix(operatorId, group, afterMs + 1),
    before: prefix(operatorId, group, throughMs + 1),
  }));
}
