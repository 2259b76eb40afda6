import { type ByteRange, copyOf, rangeOf, viewOf } from "../common/byte-range.js";
import { ByteWriter } from "../common/byte-writer.js";
import { type Cell, cellAt, type Column, isValid, wordsOf } from "./column.js";
import { keyCell } from "./widening.js";

/*
 * A cell is a tag byte and what the tag calls for. Equal cells give equal bytes, so they can serve as keys.
 *
 *   0 null   1 false   2 true   3 int32   4 double   5 int64   6 size (uint32) and decimal digits
 *   7 size (uint32) and bytes   8 count (uint32) and cells
 */
const [NULL, FALSE, TRUE, INT32, DOUBLE, INT64, DIGITS, BYTES, LIST] = [0, 1, 2, 3, 4, 5, 6, 7, 8] as const;

function writeNumber(out: ByteWriter, value: number): void {
  if (Object.is(value | 0, value)) out.uint8(INT32).int32(value);
  // A NaN has many spellings in bits.
  else out.uint8(DOUBLE).float64(Number.isNaN(value) ? NaN : value);
}

function writeBigint(out: ByteWriter, value: bigint): void {
  if (BigInt.asIntN(64, value) === value) {
    const at = out.uint8(INT64).claim(8);
    out.view.setBigInt64(at, value, true);
  } else {
    const digits = value.toString();
    out.uint8(DIGITS).int32(digits.length).latin1(digits);
  }
}

export function writeCell(out: ByteWriter, cell: Cell): void {
  if (cell === null) out.uint8(NULL);
  else if (typeof cell === "number") writeNumber(out, cell);
  else if (typeof cell === "bigint") writeBigint(out, cell);
  else if (typeof cell === "boolean") out.uint8(cell ? TRUE : FALSE);
  else if (Array.isArray(cell)) writeCells(out.uint8(LIST).int32(cell.length), cell);
  else out.uint8(BYTES).int32(cell.length).bytes(cell);
}

export function writeCells(out: ByteWriter, cells: readonly Cell[]): ByteWriter {
  for (let i = 0; i < cells.length; i++) writeCell(out, cells[i]!);
  return out;
}

const scratch = new ByteWriter();

export const encodeCells = (cells: readonly Cell[]): Buffer => copyOf(writeCells(scratch.clear(), cells));

export type CellWriter = (out: ByteWriter, row: number) => void;

function valueWriter(column: Column, isKey: boolean): CellWriter {
  switch (column.layout) {
    case "int32":
    case "float64": {
      const { values } = column;
      // Adding zero turns minus zero into zero.
      return (out, row) => writeNumber(out, isKey ? values[row]! + 0 : values[row]!);
    }
    case "int64": {
      const words = wordsOf(column.values);
      return (out, row) => {
        const low = words[2 * row]!;
        const high = words[2 * row + 1]!;
        if (isKey && high === low >> 31) out.uint8(INT32).int32(low);
        else out.uint8(INT64).int32(low).int32(high);
      };
    }
    case "bytes": {
      const [{ offsets }, view] = [column, viewOf(column.data)];
      return (out, row) => {
        const start = offsets[row]!;
        const end = offsets[row + 1]!;
        out.uint8(BYTES).int32(end - start);
        out.copy(view, start, end);
      };
    }
    default:
      return (out, row) => writeCell(out, isKey ? keyCell(cellAt(column, row)) : cellAt(column, row));
  }
}

/** Writes a row's cell, or its `keyCell`, straight from the column. */
export function cellWriter(column: Column, isKey: boolean): CellWriter {
  const write = valueWriter(column, isKey);
  return column.validity ? (out, row) => (isValid(column, row) ? write(out, row) : void out.uint8(NULL)) : write;
}

class CellReader {
  constructor(
    private readonly view: DataView,
    public at: number,
  ) {}

  cell(): Cell {
    const { view } = this;
    const tag = view.getUint8(this.at++);
    switch (tag) {
      case NULL:
        return null;
      case FALSE:
      case TRUE:
        return tag === TRUE;
      case INT32:
        return view.getInt32(this.skip(4), true);
      case DOUBLE:
        return view.getFloat64(this.skip(8), true);
      case INT64:
        return view.getBigInt64(this.skip(8), true);
      case DIGITS:
        return BigInt(this.sized().toString());
      case BYTES:
        return this.sized();
      case LIST:
        return this.list();
      default:
        throw new Error(`No cell has the tag ${tag}.`);
    }
  }

  private skip(sizeBytes: number): number {
    return (this.at += sizeBytes) - sizeBytes;
  }

  private sized(): Buffer {
    const start = this.skip(this.view.getUint32(this.skip(4), true));
    return copyOf({ view: this.view, start, end: this.at });
  }

  private list(): Cell[] {
    const cells: Cell[] = [];
    for (let left = this.view.getUint32(this.skip(4), true); left > 0; left--) cells.push(this.cell());
    return cells;
  }
}

/** The cells share no memory with the range. */
export function readCells({ view, start, end }: ByteRange): Cell[] {
  const reader = new CellReader(view, start);
  const cells: Cell[] = [];
  while (reader.at < end) cells.push(reader.cell());
  return cells;
}

export const decodeCells = (bytes: Uint8Array): Cell[] => readCells(rangeOf(bytes));
