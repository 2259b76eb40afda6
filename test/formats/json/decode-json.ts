import { cellAt } from "../../../src/columns/column.js";
import { rowsOf } from "../../../src/columns/values.js";
import { parseDdlSchema } from "../../../src/formats/ddl.js";
import { jsonDecoder } from "../../../src/formats/json/json-decoder.js";

/** Records lie end to end, so a decoder that overruns one meets the next. */
export function inputOf(records) {
  const offsets = new Int32Array(records.length + 1);
  records.forEach((record, row) => (offsets[row + 1] = offsets[row] + Buffer.byteLength(record)));
  const data = Buffer.concat(records.map((record) => Buffer.from(record)));
  return { data, starts: offsets.subarray(0, -1), ends: offsets.subarray(1) };
}

export const cellsAt = (table, row) => table.columns.map((column) => cellAt(column, row));

/** For each record, its row or the reason why it failed. */
export function decodeJson(schema, records) {
  const { table, failures } = jsonDecoder(typeof schema === "string" ? parseDdlSchema(schema) : schema)(
    inputOf(records),
  );
  return rowsOf(table).map((values, row) => failures.find((failure) => failure.row === row)?.reason ?? values);
}
