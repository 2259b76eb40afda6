import { copyInto } from "../common/bytes.js";
import { bitAt, type BytesColumn, type Column, type ListColumn, type StructColumn, type Table } from "./column.js";

/** Gives memory of this size, holding anything, that starts at a multiple of eight bytes. */
export type Allocate = (sizeBytes: number) => Uint8Array;

const sumOf = (numbers: readonly number[]) => numbers.reduce((sum, number) => sum + number, 0);

function joinedBytes(parts: readonly ArrayBufferView[], allocate: Allocate): Uint8Array {
  const joined = allocate(sumOf(parts.map((part) => part.byteLength)));
  let at = 0;
  for (const part of parts) at = copyInto(part, joined, at);
  return joined;
}

/** Null stands for bits that are all set. */
function joinedBits(parts: readonly (Uint8Array | null)[], lengths: readonly number[], allocate: Allocate): Uint8Array {
  const joined = allocate((sumOf(lengths) + 7) >> 3).fill(0xff);
  let first = 0;
  parts.forEach((bits, part) => {
    for (let row = 0; bits && row < lengths[part]!; row++) {
      if (!bitAt(bits, row)) joined[(first + row) >> 3]! &= ~(1 << ((first + row) & 7));
    }
    first += lengths[part]!;
  });
  return joined;
}

function addOffsets(offsets: Int32Array, joined: Int32Array, at: number): void {
  const base = joined[at]!;
  for (let row = 1; row < offsets.length; row++) joined[at + row] = base + offsets[row]!;
}

function joinedOffsets(columns: readonly (BytesColumn | ListColumn)[], length: number, allocate: Allocate): Int32Array {
  const { buffer, byteOffset } = allocate(4 * (length + 1));
  const joined = new Int32Array(buffer, byteOffset, length + 1);
  let at = 0;
  joined[0] = 0;
  for (const { offsets } of columns) {
    addOffsets(offsets, joined, at);
    at += offsets.length - 1;
  }
  return joined;
}

function concatColumns(columns: readonly Column[], allocate: Allocate): Column {
  const first = columns[0]!;
  const lengths = columns.map((column) => column.length);
  const validities = columns.map((column) => column.validity);
  const length = sumOf(lengths);
  const common = { length, validity: validities.some(Boolean) ? joinedBits(validities, lengths, allocate) : null };
  switch (first.layout) {
    case "bits": {
      const parts = (columns as (typeof first)[]).map((column) => column.values);
      return { ...first, ...common, values: joinedBits(parts, lengths, allocate) };
    }
    case "bytes": {
      const own = columns as BytesColumn[];
      const parts = own.map(({ data, offsets }) => data.subarray(0, offsets.at(-1)));
      return { ...first, ...common, offsets: joinedOffsets(own, length, allocate), data: joinedBytes(parts, allocate) };
    }
    case "struct": {
      const childAt = (index: number) => (columns as StructColumn[]).map((column) => column.children[index]!);
      return {
        ...first,
        ...common,
        children: first.children.map((_, index) => concatColumns(childAt(index), allocate)),
      };
    }
    case "list": {
      const own = columns as ListColumn[];
      const items = own.map((column) => column.items);
      return {
        ...first,
        ...common,
        offsets: joinedOffsets(own, length, allocate),
        items: concatColumns(items, allocate),
      };
    }
    default: {
      const parts = (columns as (typeof first)[]).map((column) => column.values);
      const { buffer, byteOffset, byteLength } = joinedBytes(parts, allocate);
      const Values = first.values.constructor as new (buffer: ArrayBufferLike, start: number, length: number) => never;
      return {
        ...first,
        ...common,
        values: new Values(buffer, byteOffset, byteLength / first.values.BYTES_PER_ELEMENT),
      };
    }
  }
}

/** A copy of the rows of one table after another. There is at least one, and they have the same schema. */
export function concatTables(tables: readonly Table[], allocate: Allocate): Table {
  const { schema, columns } = tables[0]!;
  const columnAt = (index: number) => tables.map((table) => table.columns[index]!);
  return {
    schema,
    length: sumOf(tables.map((table) => table.length)),
    columns: columns.map((_, index) => concatColumns(columnAt(index), allocate)),
  };
}
