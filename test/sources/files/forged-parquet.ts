import { encodeInteger, fieldHeader, I64, LIST, structListHeader } from "../../../src/formats/parquet/thrift.js";

/* Synthetic Parquet of one column, with sizes that no writer would choose. The numbers are those of parquet.thrift. */

const [I32, BINARY, STRUCT] = [5, 8, 12];
export const TYPES = { boolean: 0, int32: 1, byteArray: 6 };
export const REPEATED = 2;
const [PLAIN, RLE, RLE_DICTIONARY] = [0, 3, 8];
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];
const DECIMAL = 5;
const MAGIC = Buffer.from("PAR1");

// An integer is encoded as the varint of its double.
const varint = (value) => encodeInteger(value / 2);
const int = (value) => [I32, encodeInteger(value)];
const long = (value) => [I64, encodeInteger(value)];
const text = (value) => [BINARY, Buffer.concat([varint(value.length), Buffer.from(value)])];
const list = (structs) => [LIST, Buffer.concat([structListHeader(structs.length), ...structs.map(encoded)])];
const struct = (fields) => [STRUCT, encoded(fields)];

function encoded(fields) {
  const parts = Object.entries(fields).flatMap(([id, [type, value]], index, all) => [
    fieldHeader(Number(id), type, Number(all[index - 1]?.[0] ?? 0)),
    value,
  ]);
  return Buffer.concat([...parts, Buffer.of(0)]);
}

export function withLength(bytes) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(bytes.length);
  return Buffer.concat([length, bytes]);
}

/** Each run is a count and a level. */
export const levels = (...runs) =>
  withLength(Buffer.concat(runs.flatMap(([count, level]) => [varint(2 * count), Buffer.of(level)])));

function page(type, header, body) {
  return Buffer.concat([encoded({ 1: int(type), 2: int(body.length), 3: int(body.length), ...header }), body]);
}

export function dataPage(values, parts, { usesDictionary = false } = {}) {
  const header = struct({ 1: int(values), 2: int(usesDictionary ? RLE_DICTIONARY : PLAIN), 3: int(RLE), 4: int(RLE) });
  return page(DATA_PAGE, { 5: header }, Buffer.concat(parts));
}

export const dictionaryOf = (value) =>
  page(DICTIONARY_PAGE, { 7: struct({ 1: int(1), 2: int(PLAIN) }) }, withLength(value));

/** The column is named "id". `padding` goes into a field of the footer that readers pass over. */
export function forgedParquet({ type = TYPES.int32, repetition = 0, scale, depth = 0, padding, ...rest } = {}) {
  const { rows = 1, values = rows, pages = [dataPage(1, [Buffer.of(1, 0, 0, 0)])] } = rest;
  const data = Buffer.concat(pages);
  const decimal = scale === undefined ? {} : { 6: int(DECIMAL), 7: int(scale), 8: int(200) };
  const leaf = { 1: int(type), 3: int(repetition), 4: text("id"), ...decimal };
  const groups = Array(depth + 1).fill({ 3: int(0), 4: text("group"), 5: int(1) });
  const sizes = { 5: long(values), 6: long(data.length), 7: long(data.length), 9: long(MAGIC.length) };
  const chunk = { 2: long(MAGIC.length), 3: struct({ 1: int(type), 2: list([]), 3: list([]), 4: int(0), ...sizes }) };
  const footer = encoded({
    1: int(1),
    2: list([...groups, leaf]),
    3: long(rows),
    4: list([{ 1: list([chunk]), 2: long(data.length), 3: long(rows) }]),
    ...(padding && { 15: padding }),
  });
  return Buffer.concat([MAGIC, data, footer, withLength(footer).subarray(0, 4), MAGIC]);
}

export const paddingOfBytes = (sizeBytes) => text(Buffer.alloc(sizeBytes));
/** Each is an empty struct. */
export const paddingOfParts = (parts) => [LIST, Buffer.concat([structListHeader(parts), Buffer.alloc(parts)])];
