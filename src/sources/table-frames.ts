import { builderFor } from "../columns/builder.js";
import { cellAt, type Column, type Table } from "../columns/column.js";
import { decodeTable, encodeTable } from "../columns/table-codec.js";
import { type Field, typeName } from "../columns/types.js";
import { canWiden, widenCell } from "../columns/widening.js";
import type { ModuleRef } from "../common/module-ref.js";
import { jsonRowFormatter } from "../formats/json/json-encoder.js";
import { StoredFormat } from "../storage/stored-format.js";
import type { Frame, FrameReader } from "./source.js";

/* Frames of rows that are columns already. */

const FORMAT = new StoredFormat<null>("table-rows", 1);

export const TABLE_READER: ModuleRef = { url: import.meta.url, name: "tableReader", options: null };

export function frameOfTable(table: Table): Frame {
  return { records: table.length, payload: FORMAT.encode(null, [encodeTable(table)]) };
}

/** One column of several tables. Where a table was logged without it, its rows are null. */
export function joinedColumn(tables: readonly Table[], { name, type }: Field): Column {
  const columns = tables.map(({ schema, columns: all }) => all[schema.findIndex((field) => field.name === name)]);
  if (columns.length === 1 && columns[0] && typeName(columns[0].type) === typeName(type)) return columns[0];
  const builder = builderFor(type);
  tables.forEach(({ length }, index) => {
    const column = columns[index];
    const fits = column && canWiden(column.type, type, false);
    for (let row = 0; row < length; row++) builder.append(fits ? widenCell(cellAt(column, row), type) : null);
  });
  return builder.finish();
}

export function tableReader(): FrameReader {
  return {
    read(frames, schema) {
      const tables = frames.map(({ payload }) =>
        decodeTable(FORMAT.decode(payload, "A frame of rows in the WAL").body),
      );
      const length = tables.reduce((sum, table) => sum + table.length, 0);
      return {
        table: { schema, length, columns: schema.map((field) => joinedColumn(tables, field)) },
        failures: [],
        describe(row) {
          let index = 0;
          while (row >= tables[index]!.length) row -= tables[index++]!.length;
          return { position: { row }, bytes: Buffer.from(jsonRowFormatter(tables[index]!)(row)) };
        },
      };
    },
  };
}
