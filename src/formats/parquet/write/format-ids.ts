/* The numbers that parquet.thrift gives to the fields of its structs, and to the members of its enums. */

export const FILE = { version: 1, schema: 2, numRows: 3, rowGroups: 4, createdBy: 6, columnOrders: 7 } as const;
export const COLUMN_ORDER = { typeDefined: 1 } as const;

export const ELEMENT = {
  type: 1,
  typeLength: 2,
  repetition: 3,
  name: 4,
  childCount: 5,
  convertedType: 6,
  scale: 7,
  precision: 8,
  logicalType: 10,
} as const;
export const PHYSICAL_TYPE = { boolean: 0, int32: 1, int64: 2, double: 5, byteArray: 6, fixedByteArray: 7 } as const;
export const REPETITION = { required: 0, optional: 1, repeated: 2 } as const;
export const CONVERTED_TYPE = { string: 0, map: 1, array: 3, decimal: 5, date: 6, timestamp: 10 } as const;
export const LOGICAL_TYPE = { string: 1, map: 2, array: 3, decimal: 5, date: 6, timestamp: 8 } as const;
export const DECIMAL = { scale: 1, precision: 2 } as const;
export const TIMESTAMP = { isAdjustedToUtc: 1, unit: 2 } as const;
export const TIME_UNIT = { micros: 2 } as const;

export const ROW_GROUP = {
  columns: 1,
  uncompressedBytes: 2,
  numRows: 3,
  fileOffset: 5,
  compressedBytes: 6,
  ordinal: 7,
} as const;
export const CHUNK = { fileOffset: 2, metadata: 3 } as const;
export const COLUMN = {
  type: 1,
  encodings: 2,
  path: 3,
  codec: 4,
  numValues: 5,
  uncompressedBytes: 6,
  compressedBytes: 7,
  dataPage: 9,
  indexPage: 10,
  dictionaryPage: 11,
  statistics: 12,
  encodingStats: 13,
} as const;
export const STATISTICS = { nullCount: 3, max: 5, min: 6, isMaxExact: 7, isMinExact: 8 } as const;
export const ENCODING_STATS = { pageType: 1, encoding: 2, count: 3 } as const;
/** The format has deprecated its other LZ4, on whose framing readers disagree. This one is LZ4_RAW. */
export const CODEC = { none: 0, snappy: 1, gzip: 2, brotli: 4, zstd: 6, lz4: 7 } as const;

export const PAGE = { type: 1, uncompressedBytes: 2, compressedBytes: 3, data: 5, dictionary: 7 } as const;
export const PAGE_TYPE = { data: 0, dictionary: 2 } as const;
/** A dictionary page's header has only the first two. */
export const PAGE_CONTENT = { numValues: 1, encoding: 2, definitionEncoding: 3, repetitionEncoding: 4 } as const;
export const ENCODING = { plain: 0, rle: 3, dictionary: 8 } as const;
