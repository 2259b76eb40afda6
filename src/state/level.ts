import type { Level } from "level";
import { type ByteRange, hashOf, lengthOf, NO_BYTES } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { codeOf, messageOf } from "../common/errors.js";
import { numberedName } from "../storage/stored-format.js";
import { forEachChange, type Key, keyAt, LENGTHS_BYTES, rangeOfKey, valueAt } from "./changes.js";
import { type KeyRange, type OpenKeyValue, StateDamaged } from "./key-value.js";
import { Carriers, LevelBatch } from "./level-batch.js";

// Pages grow from the first, since many scans want only a few entries.
const FIRST_PAGE_ENTRIES = 16;
const PAGE_ENTRIES = 2000;
const CHECKSUM_BYTES = 4;

const OPTIONS = {
  keyEncoding: "buffer",
  valueEncoding: "buffer",
  // The least that LevelDB allows. It maps each open table, so with more, resident memory would grow with the state.
  maxOpenFiles: 74,
  cacheSize: 2 * 2 ** 20,
  // More would save compactions, but a start replays up to this much.
  writeBufferSize: 8 * 2 ** 20,
};

const bytesOf = (key: Key) => Buffer.from(key, "latin1");
const boundsOf = (range: KeyRange) => ({ gte: bytesOf(range.from), lt: bytesOf(range.before) });

// Tables are checked only at opening. A checksum of ours, after each value, is for damage that comes later.
const checksumOf = (key: ByteRange, value: ByteRange) => hashOf(value, hashOf(key));

/** The value without its checksum. */
function unseal(key: ByteRange, { view, start, end }: ByteRange): ByteRange {
  const value = { view, start, end: end - CHECKSUM_BYTES };
  if (value.end >= start && view.getInt32(value.end, true) === checksumOf(key, value)) return value;
  throw new StateDamaged("a value fails its checksum");
}

/** Level's Buffers are copied and then checked, which is cheaper than a view of each. */
function chunkOf(page: readonly [key: Buffer, sealed: Buffer][]): Buffer {
  const out = new ByteWriter(page.reduce((sum, entry) => sum + LENGTHS_BYTES + entry[0].length + entry[1].length, 0));
  for (const entry of page) {
    const at = out.end;
    out.int32(entry[0].length).int32(entry[1].length).bytes(entry[0]).bytes(entry[1]);
    const value = unseal(keyAt(out.view, at), valueAt(out.view, at)!);
    out.view.setInt32(at + 4, lengthOf(value), true);
    out.end = value.end;
  }
  return out.finish();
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
const receiptOf = (write: number) => rangeOfKey(RECEIPTS.from + numberedName(write));

async function countWrites(level: Level<Buffer, Buffer>): Promise<number> {
  const receipts = await level.keys(boundsOf(RECEIPTS)).all();
  const numbers = receipts.map((receipt) => Number(receipt.toString("latin1", RECEIPTS.from.length)));
  if (numbers.length > 2 || (numbers[0] ?? 0) !== 0) throw new StateDamaged("a write is missing from its log");
  return numbers.at(-1) ?? 0;
}

export const openLevel: OpenKeyValue = async (folder) => {
  const [{ Level }, { checkTables }] = await Promise.all([import("level"), import("./level-tables.js")]);
  await checkTables(folder);
  const level = new Level<Buffer, Buffer>(folder, OPTIONS);
  await level.open();
  let writes = await countWrites(level).catch(async (error) => {
    await level.close();
    throw error;
  });

  const [batch, keys, found] = [new LevelBatch(level), new Carriers(), new ByteWriter(2 ** 14)];

  function change(key: ByteRange, value: ByteRange | null): void {
    if (value) batch.put(key, value, checksumOf(key, value));
    else batch.delete(key);
  }

  function fill(chunks: readonly Buffer[]): void {
    for (const chunk of chunks) forEachChange(chunk, change);
    change(receiptOf(writes), writes === 0 ? NO_BYTES : null);
    change(receiptOf(++writes), NO_BYTES);
  }

  return {
    get(key) {
      try {
        const sealed = level.getSync(keys.carry(key));
        return sealed && unseal(key, found.clear().bytes(sealed));
      } catch (error) {
        return rethrow(error);
      }
    },

    // Synced, so that a power cut does not cost a rebuild.
    write: (chunks) => batch.write(() => fill(chunks)).catch(rethrow),

    async *scan(range) {
      const iterator = level.iterator({ ...boundsOf(range), highWaterMarkBytes: 2 ** 20 });
      try {
        for (let size = FIRST_PAGE_ENTRIES; ; size = Math.min(4 * size, PAGE_ENTRIES)) {
          const page = await iterator.nextv(size).catch(rethrow);
          if (page.length === 0) return;
          yield chunkOf(page);
        }
      } finally {
        await iterator.close();
      }
    },

    clear: (range) => level.clear(boundsOf(range)).catch(rethrow),
    close: () => level.close(),
  };
};
