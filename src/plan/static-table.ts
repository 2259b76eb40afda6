import { t } from "../columns/t.js";
import type { Schema } from "../columns/types.js";

/**
 * A static table reaches its join as a stream of versions, with these columns after its own. A version's rows come
 * first, then one row that only says it is whole.
 */
export const VERSION_COLUMNS: Schema = [
  { name: "(table version)", type: t.double },
  { name: "(version is whole)", type: t.boolean },
];

export const withoutVersion = (schema: Schema) => schema.slice(0, -VERSION_COLUMNS.length);
