import { crc32 } from "node:zlib";
import { codeOf, messageOf } from "../common/errors.js";
import type { Key } from "./changes.js";
import { type KeyRange, type OpenKeyValue, StateDamaged } from "./key-value.js";

const PAGE_ENTRIES = 2000;
const CHECKSUM_BYTES = 4;

const bytesOf = (key: Key) => Buffer.from(key, "latin1");
const boundsOf = (range: KeyRange) => ({ gte: bytesOf(range.from), lt: bytesOf(range.before) });

// LevelDB does not check its own checksums when it reads, so each value ends with one of ours.
function seal(key: Buffer, value: Buffer): Buffer {
  const sealed = Buffer.allocUnsafe(value.length + CHECKSUM_BYTES);
  sealed.writeUInt32LE(crc32(value, crc32(key)), value.copy(sealed));
  return sealed;
}

function unseal(key: Buffer, sealed: Buffer): Buffer {
  const value = sealed.subarray(0, -CHECKSUM_BYTES);
  if (sealed.length >= CHECKSUM_BYTES && sealed.readUInt32LE(value.length) === crc32(value, crc32(key))) return value;
  throw new StateDamaged("a value fails its checksum");
}

function rethrow(error: unknown): never {
  throw codeOf(error) === "LEVEL_CORRUPTION" ? new StateDamaged(messageOf(error)) : error;
}

export const openLevel: OpenKeyValue = async (folder) => {
  const { Level } = await import("level");
  const options = { keyEncoding: "buffer", valueEncoding: "buffer", maxOpenFiles: 200 };
  const level = new Level<Buffer, Buffer>(folder, options);
  await level.open();

  return {
    get(key) {
      const keyBytes = bytesOf(key);
      try {
        const sealed = level.getSync(keyBytes);
        return sealed && unseal(keyBytes, sealed);
      } catch (error) {
        return rethrow(error);
      }
    },

    async write(changes) {
      const batch = level.batch();
      for (const [key, value] of changes) {
        const keyBytes = bytesOf(key);
        if (value) batch.put(keyBytes, seal(keyBytes, value));
        else batch.del(keyBytes);
      }
      // Unsynced, a power cut could drop one write and keep the stamp of a later one.
      await batch.write({ sync: true }).catch(rethrow);
    },

    async *scan(range) {
      const iterator = level.iterator({ ...boundsOf(range), highWaterMarkBytes: 2 ** 20 });
      try {
        for (;;) {
          const page = await iterator.nextv(PAGE_ENTRIES).catch(rethrow);
          if (page.length === 0) return;
          yield page.map(([key, sealed]) => [key.toString("latin1"), unseal(key, sealed)] as const);
        }
      } finally {
        await iterator.close();
      }
    },

    clear: (range) => level.clear(boundsOf(range)).catch(rethrow),
    close: () => level.close(),
  };
};
