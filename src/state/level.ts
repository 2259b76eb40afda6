import { crc32 } from "node:zlib";
import type { Level } from "level";
import { codeOf, messageOf } from "../common/errors.js";
import { numberedName } from "../storage/stored-format.js";
import type { Key } from "./changes.js";
import { type KeyRange, type OpenKeyValue, StateDamaged } from "./key-value.js";

// Pages grow from the first, since many scans want only a few entries.
const FIRST_PAGE_ENTRIES = 16;
const PAGE_ENTRIES = 2000;
const CHECKSUM_BYTES = 4;

const bytesOf = (key: Key) => Buffer.from(key, "latin1");
const boundsOf = (range: KeyRange) => ({ gte: bytesOf(range.from), lt: bytesOf(range.before) });

// Tables are checked only at opening. A checksum of ours, after each value, is for damage that comes later.
function seal(key: Buffer, value: Buffer): Buffer {
  const sealed = Buffer.allocUnsafe(value.length + CHECKSUM_BYTES);
  sealed.writeUInt32LE(crc32(key, crc32(value)), value.copy(sealed));
  return sealed;
}

function unseal(key: Buffer, sealed: Buffer): Buffer {
  const value = sealed.subarray(0, -CHECKSUM_BYTES);
  if (sealed.length >= CHECKSUM_BYTES && sealed.readUInt32LE(value.length) === crc32(key, crc32(value))) return value;
  throw new StateDamaged("a value fails its checksum");
}

function rethrow(error: unknown): never {
  throw codeOf(error) === "LEVEL_CORRUPTION" ? new StateDamaged(messageOf(error)) : error;
}

/*
 * LevelDB passes over a damaged part of its log in silence, and applies the writes after it. So each write adds a
 * numbered receipt and deletes the one before, and the first adds a receipt 0 that stays. Any but that one and the last
 * shows a write that is lost.
 */
const RECEIPTS: KeyRange = { from: "\xffwrite/", before: "\xffwrite0" };
const receiptOf = (write: number) => bytesOf(RECEIPTS.from + numberedName(write));

async function countWrites(level: Level<Buffer, Buffer>): Promise<number> {
  const receipts = await level.keys(boundsOf(RECEIPTS)).all();
  const numbers = receipts.map((receipt) => Number(receipt.toString("latin1", RECEIPTS.from.length)));
  if (numbers.length > 2 || (numbers[0] ?? 0) !== 0) throw new StateDamaged("a write is missing from its log");
  return numbers.at(-1) ?? 0;
}

export const openLevel: OpenKeyValue = async (folder) => {
  const [{ Level }, { checkTables }] = await Promise.all([import("level"), import("./level-tables.js")]);
  await checkTables(folder);
  const options = { keyEncoding: "buffer", valueEncoding: "buffer", maxOpenFiles: 200 };
  const level = new Level<Buffer, Buffer>(folder, options);
  await level.open();
  let writes = await countWrites(level).catch(async (error) => {
    await level.close();
    throw error;
  });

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
      if (writes === 0) batch.put(receiptOf(0), Buffer.alloc(0));
      else batch.del(receiptOf(writes));
      batch.put(receiptOf(++writes), Buffer.alloc(0));
      // Synced, so that a power cut does not cost a rebuild.
      await batch.write({ sync: true }).catch(rethrow);
    },

    async *scan(range) {
      const iterator = level.iterator({ ...boundsOf(range), highWaterMarkBytes: 2 ** 20 });
      try {
        for (let size = FIRST_PAGE_ENTRIES; ; size = Math.min(4 * size, PAGE_ENTRIES)) {
          const page = await iterator.nextv(size).catch(rethrow);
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
