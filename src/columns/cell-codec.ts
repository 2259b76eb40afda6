import type { Cell } from "./column.js";

/*
 * A cell is a tag byte and what the tag calls for. Equal cells give equal bytes, so they can serve as keys.
 *
 *   0 null   1 false   2 true   3 int32   4 double   5 int64   6 size (uint32) and decimal digits
 *   7 size (uint32) and bytes   8 count (uint32) and cells
 */
const [NULL, FALSE, TRUE, INT32, DOUBLE, INT64, DIGITS, BYTES, LIST] = [0, 1, 2, 3, 4, 5, 6, 7, 8] as const;

function sizeOf(cell: Cell): number {
  if (cell === null || typeof cell === "boolean") return 1;
  if (typeof cell === "number") return Object.is(cell | 0, cell) ? 5 : 9;
  if (typeof cell === "bigint") return BigInt.asIntN(64, cell) === cell ? 9 : 5 + cell.toString().length;
  return 5 + (Array.isArray(cell) ? cell.reduce((sum: number, item) => sum + sizeOf(item), 0) : cell.length);
}

function write(cell: Cell, bytes: Buffer, start: number): number {
  const tagged = (tag: number) => bytes.writeUInt8(tag, start);
  if (cell === null) return tagged(NULL);
  if (typeof cell === "boolean") return tagged(cell ? TRUE : FALSE);
  if (typeof cell === "number") {
    if (Object.is(cell | 0, cell)) return bytes.writeInt32LE(cell, tagged(INT32));
    return bytes.writeDoubleLE(Number.isNaN(cell) ? NaN : cell, tagged(DOUBLE));
  }
  if (typeof cell === "bigint" && BigInt.asIntN(64, cell) === cell) return bytes.writeBigInt64LE(cell, tagged(INT64));
  if (Array.isArray(cell)) {
    return cell.reduce((at: number, item) => write(item, bytes, at), bytes.writeUInt32LE(cell.length, tagged(LIST)));
  }
  const content = typeof cell === "bigint" ? Buffer.from(cell.toString()) : cell;
  const at = bytes.writeUInt32LE(content.length, tagged(typeof cell === "bigint" ? DIGITS : BYTES));
  bytes.set(content, at);
  return at + content.length;
}

export function encodeCells(cells: readonly Cell[]): Buffer {
  const bytes = Buffer.allocUnsafe(cells.reduce((sum: number, cell) => sum + sizeOf(cell), 0));
  cells.reduce((at: number, cell) => write(cell, bytes, at), 0);
  return bytes;
}

export function decodeCells(bytes: Buffer): Cell[] {
  let at = 0;
  const skip = (sizeBytes: number) => (at += sizeBytes) - sizeBytes;
  const sized = () => bytes.subarray(skip(bytes.readUInt32LE(skip(4))), at);

  function read(): Cell {
    const tag = bytes[at++];
    switch (tag) {
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case INT32:
        return bytes.readInt32LE(skip(4));
      case DOUBLE:
        return bytes.readDoubleLE(skip(8));
      case INT64:
        return bytes.readBigInt64LE(skip(8));
      case DIGITS:
        return BigInt(sized().toString());
      case BYTES:
        return sized();
      case LIST:
        return Array.from({ length: bytes.readUInt32LE(skip(4)) }, read);
      default:
        throw new Error(`No cell has the tag ${tag}.`);
    }
  }

  const cells: Cell[] = [];
  while (at < bytes.length) cells.push(read());
  return cells;
}
