import { readFile } from "node:fs/promises";
import path from "node:path";
import { crc32c } from "@node-rs/crc32";
import { uncompressSync } from "snappy";
import { nodeDisk } from "../storage/node-disk.js";
import { StateDamaged } from "./key-value.js";

/*
 * LevelDB stores a checksum with each block of a table, and does not check it unless asked, which its Node binding
 * cannot do. A damaged key or filter would then read as a key that is absent. So the blocks are checked here.
 *
 * A table is blocks, then a footer with the places of two blocks that list the places of all the others. A place is
 * an offset and a size, as varints. After each block come its compression (1 byte) and its masked CRC-32C.
 */
const FOOTER_BYTES = 48;
const MAGIC = 0xdb4775248b80fb57n;
const TRAILER_BYTES = 5;
const SNAPPY = 1;
const CRC_MASK = 0xa282ead8;

type Place = readonly [offset: number, sizeBytes: number];

class Cursor {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.at++] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  place(): Place {
    return [this.varint(), this.varint()];
  }
}

function checkedBlock(table: Buffer, [offset, sizeBytes]: Place, name: string): Buffer {
  const end = offset + sizeBytes;
  if (end + TRAILER_BYTES <= table.length) {
    const crc = crc32c(table.subarray(offset, end + 1));
    const masked = (((crc >>> 15) | (crc << 17)) + CRC_MASK) >>> 0;
    if (masked === table.readUInt32LE(end + 1)) return table.subarray(offset, end);
  }
  throw new StateDamaged(`${name} fails its checksum at byte ${offset}`);
}

/** An entry is three sizes (shared key, own key, value), the own key and the value. A list of uint32s ends the block. */
function* placesIn(block: Buffer): Generator<Place> {
  const end = block.length - 4 * (block.readUInt32LE(block.length - 4) + 1);
  for (const cursor = new Cursor(block); cursor.at < end;) {
    const [, keyBytes] = [cursor.varint(), cursor.varint(), cursor.varint()];
    cursor.at += keyBytes;
    yield cursor.place();
  }
}

function checkTable(table: Buffer, name: string): void {
  // A table with no footer was being written at a kill, and is not in use. If it is in use, LevelDB refuses it itself.
  if (table.length < FOOTER_BYTES || table.readBigUInt64LE(table.length - 8) !== MAGIC) return;
  const footer = new Cursor(table.subarray(-FOOTER_BYTES));
  for (const place of [footer.place(), footer.place()]) {
    const stored = checkedBlock(table, place, name);
    const index = table[place[0] + place[1]] === SNAPPY ? (uncompressSync(stored) as Buffer) : stored;
    for (const listed of placesIn(index)) checkedBlock(table, listed, name);
  }
}

/** Throws StateDamaged if a table in a closed Level folder is not as it was written. */
export async function checkTables(folder: string): Promise<void> {
  for (const { name } of await nodeDisk.list(folder)) {
    if (name.endsWith(".ldb")) checkTable(await readFile(path.join(folder, name)), name);
  }
}
