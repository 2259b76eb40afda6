/* A few bytes of Parquet can claim any size, so each claim is checked before memory is taken for it. */

export const MAX_FOOTER_BYTES = 64 * 2 ** 20;
/** The numbers, names, lists and structs in a footer or a page header. Each becomes a value on the heap. */
export const MAX_THRIFT_VALUES = 5_000_000;
/** Levels are kept in bytes. A list or a map is two groups deep. */
export const MAX_SCHEMA_DEPTH = 250;
export const MAX_DECIMAL_SCALE = 76;
export const MAX_DECIMAL_BYTES = 64;
export const MAX_PAGE_BYTES = 256 * 2 ** 20;
export const MAX_PAGE_VALUES = 2 ** 24;
/** For the pages of one column that a frame's rows lie in, and again for that column's bytes in one task. */
export const MAX_COLUMN_BYTES = 512 * 2 ** 20;
