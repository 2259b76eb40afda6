import { crc32 } from "node:zlib";
import type { DataReader, Encoding, PageHeader } from "hyparquet";
import { byteStreamSplit } from "hyparquet/src/encoding.js";
import { readPlain } from "hyparquet/src/plain.js";
import { bitAt } from "../../../columns/column.js";
import { readDeltaByteArrays, readDeltas } from "./delta-encodings.js";
import type { Leaf } from "./file-schema.js";
import { readHybridRuns } from "./hybrid-runs.js";
import type { Decompress } from "./page-codecs.js";

/** A value in its physical type. */
export type Stored = boolean | number | bigint | Uint8Array;

export interface Values {
  readonly length: number;
  get(index: number): Stored;
}

export interface Page {
  /** One level for each entry. Entries that are null have no value. */
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array;
  readonly values: Values;
}

// A dictionary up to this long is turned into values once, and not again for each row that names one.
const EAGER_DICTIONARY_VALUES = 2 ** 17;

export function valuesOf(array: ArrayLike<Stored>): Values {
  return { length: array.length, get: (i) => array[i]! };
}

function readerOf(bytes: Uint8Array): DataReader {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
}

/** Keeps offsets alone, since a view for each of a large page's values would fill many times the page's size. */
function plainByteArrays(bytes: Uint8Array, length: number): Values {
  const { view } = readerOf(bytes);
  const offsets = new Uint32Array(length + 1);
  for (let i = 0; i < length; i++) {
    const end = offsets[i]! + 4 + view.getUint32(offsets[i]!, true);
    if (end > bytes.length) throw new Error("a value runs past the end of the page");
    offsets[i + 1] = end;
  }
  const { buffer, byteOffset } = bytes;
  return {
    length,
    get: (i) => new Uint8Array(buffer, byteOffset + offsets[i]! + 4, offsets[i + 1]! - offsets[i]! - 4),
  };
}

const FIXED_WIDTH_BYTES = { BOOLEAN: 1 / 8, INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12, BYTE_ARRAY: 4 };

/** The least that each value takes. The page must have room for them all. */
function widthOf({ element }: Leaf, length: number, bytes: Uint8Array): number {
  const type = element.type!;
  const widthBytes = type === "FIXED_LEN_BYTE_ARRAY" ? element.type_length! : FIXED_WIDTH_BYTES[type];
  if (length * widthBytes <= bytes.length) return widthBytes;
  throw new Error("the page is too short for its values");
}

function plainValues(bytes: Uint8Array, length: number, leaf: Leaf): Values {
  const type = leaf.element.type!;
  const widthBytes = widthOf(leaf, length, bytes);
  const { view } = readerOf(bytes);
  switch (type) {
    case "BOOLEAN":
      return { length, get: (i) => bitAt(bytes, i) };
    case "INT96":
      return { length, get: (i) => (BigInt(view.getInt32(12 * i + 8, true)) << 64n) | view.getBigUint64(12 * i, true) };
    case "BYTE_ARRAY":
      return plainByteArrays(bytes, length);
    case "FIXED_LEN_BYTE_ARRAY":
      return { length, get: (i) => bytes.subarray(i * widthBytes, (i + 1) * widthBytes) };
    default:
      return valuesOf(readPlain(readerOf(bytes), type, length, undefined));
  }
}

/** The encodings that only some types can have. */
const TYPES_BY_ENCODING: Partial<Record<Encoding, readonly string[]>> = {
  RLE: ["BOOLEAN"],
  DELTA_BINARY_PACKED: ["INT32", "INT64"],
  DELTA_LENGTH_BYTE_ARRAY: ["BYTE_ARRAY"],
  DELTA_BYTE_ARRAY: ["BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"],
};

function dictionaryValues(bytes: Uint8Array, length: number, dictionary: Values | undefined): Values {
  if (!dictionary) throw new Error("its dictionary is missing");
  const indexes = new Uint32Array(length);
  const bitWidth = bytes[0] ?? 0;
  if (bitWidth > 32) throw new Error(`dictionary indexes cannot have ${bitWidth} bits`);
  if (bitWidth > 0) readHybridRuns(readerOf(bytes.subarray(1)), bitWidth, indexes, bytes.length - 1);
  for (let i = 0; i < length; i++) {
    if (indexes[i]! >= dictionary.length) throw new Error("an index lies outside the dictionary");
  }
  return { length, get: (i) => dictionary.get(indexes[i]!) };
}

function decodeValues(bytes: Uint8Array, length: number, encoding: Encoding, leaf: Leaf, dictionary?: Values): Values {
  if (length === 0) return valuesOf([]);
  const type = leaf.element.type!;
  if (TYPES_BY_ENCODING[encoding]?.includes(type) === false) throw new Error(`${type} cannot be ${encoding}`);
  const reader = readerOf(bytes);
  switch (encoding) {
    case "PLAIN":
      return plainValues(bytes, length, leaf);
    case "PLAIN_DICTIONARY":
    case "RLE_DICTIONARY":
      return dictionaryValues(bytes, length, dictionary);
    case "RLE": {
      const bits = new Uint8Array(length);
      readHybridRuns(reader, 1, bits);
      return { length, get: (i) => bits[i] === 1 };
    }
    case "DELTA_BINARY_PACKED":
      return valuesOf(readDeltas(reader, type === "INT32" ? new Int32Array(length) : new BigInt64Array(length)));
    case "DELTA_LENGTH_BYTE_ARRAY":
    case "DELTA_BYTE_ARRAY": {
      const { data, offsets } = readDeltaByteArrays(reader, length, encoding === "DELTA_BYTE_ARRAY");
      return { length, get: (i) => data.subarray(offsets[i], offsets[i + 1]) };
    }
    case "BYTE_STREAM_SPLIT": {
      const widthBytes = widthOf(leaf, length, bytes);
      if (type !== "FIXED_LEN_BYTE_ARRAY") return valuesOf(byteStreamSplit(reader, length, type, undefined));
      return { length, get: (i) => new Uint8Array(widthBytes).map((_, part) => bytes[part * length + i]!) };
    }
    default:
      throw new Error(`the encoding ${encoding} cannot be read`);
  }
}

/** Without `sizeBytes`, the size stands in front of the levels. */
function decodeLevels(reader: DataReader, entries: number, maxLevel: number, sizeBytes?: number): Uint8Array {
  const levels = new Uint8Array(entries);
  if (maxLevel > 0) readHybridRuns(reader, 32 - Math.clz32(maxLevel), levels, sizeBytes);
  return levels;
}

export function countLevel(levels: Uint8Array, level: number): number {
  let count = 0;
  for (let i = 0; i < levels.length; i++) if (levels[i] === level) count++;
  return count;
}

/** Decodes the pages of one column chunk, which are given to it with their headers. */
export class PageDecoder {
  private dictionary: Values | undefined;

  constructor(
    private readonly leaf: Leaf,
    private readonly decompress: Decompress,
  ) {}

  setDictionary(header: PageHeader, stored: Buffer): void {
    checkCrc(header, stored);
    const bytes = this.unpack(stored, header.uncompressed_page_size);
    const values = decodeValues(bytes, header.dictionary_page_header!.num_values, "PLAIN", this.leaf);
    const isShort = values.length <= EAGER_DICTIONARY_VALUES;
    this.dictionary = isShort ? valuesOf(Array.from({ length: values.length }, (_, i) => values.get(i))) : values;
  }

  decode(header: PageHeader, stored: Buffer): Page {
    checkCrc(header, stored);
    return header.data_page_header_v2 ? this.decodeVersion2(header, stored) : this.decodeVersion1(header, stored);
  }

  private decodeVersion1(header: PageHeader, stored: Buffer): Page {
    const { num_values: entries, encoding, definition_level_encoding: levelEncoding } = header.data_page_header!;
    if (this.leaf.maxDefinition > 0 && levelEncoding !== "RLE") throw new Error(`its levels are ${levelEncoding}`);
    const bytes = this.unpack(stored, header.uncompressed_page_size);
    const reader = readerOf(bytes);
    const repetitions = decodeLevels(reader, entries, this.leaf.maxRepetition);
    const definitions = decodeLevels(reader, entries, this.leaf.maxDefinition);
    return this.pageOf(definitions, repetitions, bytes.subarray(reader.offset), encoding);
  }

  private decodeVersion2(header: PageHeader, stored: Buffer): Page {
    const facts = header.data_page_header_v2!;
    const { repetition_levels_byte_length: repetitionBytes, definition_levels_byte_length: definitionBytes } = facts;
    const repetitions = decodeLevels(readerOf(stored), facts.num_values, this.leaf.maxRepetition, repetitionBytes);
    const reader = readerOf(stored.subarray(repetitionBytes));
    const definitions = decodeLevels(reader, facts.num_values, this.leaf.maxDefinition, definitionBytes);
    const levelBytes = repetitionBytes + definitionBytes;
    if (!(repetitionBytes >= 0 && definitionBytes >= 0)) throw new Error("its levels have an impossible size");
    const rest = stored.subarray(levelBytes);
    const bytes = facts.is_compressed ? this.unpack(rest, header.uncompressed_page_size - levelBytes) : rest;
    return this.pageOf(definitions, repetitions, bytes, facts.encoding);
  }

  private pageOf(definitions: Uint8Array, repetitions: Uint8Array, bytes: Uint8Array, encoding: Encoding): Page {
    const length = countLevel(definitions, this.leaf.maxDefinition);
    return { definitions, repetitions, values: decodeValues(bytes, length, encoding, this.leaf, this.dictionary) };
  }

  private unpack(stored: Buffer, sizeBytes: number): Uint8Array {
    const bytes = sizeBytes === 0 ? new Uint8Array() : this.decompress(stored, sizeBytes);
    if (bytes.length !== sizeBytes) throw new Error(`it unpacks to ${bytes.length} bytes, not ${sizeBytes}`);
    return bytes;
  }
}

function checkCrc({ crc }: PageHeader, stored: Buffer): void {
  if (crc !== undefined && stored.length > 0 && crc32(stored) !== crc >>> 0) throw new Error("it fails its checksum");
}
