import type { RowFailure, Table } from "../../columns/column.js";
import { decodeTable, encodeTable } from "../../columns/table-codec.js";
import { type Field, typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import type { ModuleRef } from "../../common/module-ref.js";
import { jsonFormatter } from "../../formats/json/json-encoder.js";
import { StoredFormat } from "../../storage/stored-format.js";
import type { FrameReader } from "../source.js";
import { joinedColumn } from "../table-frames.js";

export interface FrameHeader {
  readonly origin: string;
  /** How many rows of the snapshot came before this frame's. */
  readonly rowsBefore: number;
  /** With each row as JSON, since the table cannot hold the value that did not fit. */
  readonly failures: readonly (RowFailure & { readonly json: string })[];
}

const FORMAT = new StoredFormat<FrameHeader>("sqlite-rows", 1);

export const SQLITE_READER: ModuleRef = { url: import.meta.url, name: "sqliteReader", options: null };

export function encodeFrame(header: FrameHeader, table: Table): Uint8Array[] {
  return FORMAT.encode(header, [encodeTable(table)]);
}

function checkLogged(table: Table, { name, type }: Field): void {
  const column = table.columns[table.schema.findIndex((field) => field.name === name)];
  if (column && typeName(column.type) === typeName(type)) return;
  throw new OncewardError(
    "JOB_CHANGED",
    `sources.sqlite took its rows under a schema that had no column "${name}" of type ${typeName(type)}.`,
    "Put the earlier schema back, or run the job with a new checkpoint location.",
  );
}

function rowJson({ schema, length, columns }: Table, row: number): string {
  const type = { kind: "struct", fields: schema } as const;
  return jsonFormatter({ layout: "struct", type, length, validity: null, children: columns })(row);
}

export function sqliteReader(): FrameReader {
  return {
    read(frames, columns) {
      let length = 0;
      const parts = frames
        .filter((frame) => frame.records > 0)
        .map(({ payload, records }) => {
          const { header, body } = FORMAT.decode(payload, "A frame of sources.sqlite in the WAL");
          const failed = new Map(header.failures.map(({ row, json }) => [row, json]));
          return { ...header, failed, table: decodeTable(body), start: (length += records) - records };
        });
      const tables = parts.map((part) => part.table);
      for (const field of columns) for (const table of tables) checkLogged(table, field);
      return {
        table: { schema: columns, length, columns: columns.map((field) => joinedColumn(tables, field)) },
        failures: parts.flatMap(({ failures, start }) =>
          failures.map(({ row, reason }) => ({ row: start + row, reason })),
        ),
        describe(row) {
          const { origin, rowsBefore, failed, table, start } = parts.findLast((part) => part.start <= row)!;
          const json = failed.get(row - start) ?? rowJson(table, row - start);
          return { position: { origin, row: rowsBefore + row - start + 1 }, bytes: Buffer.from(json) };
        },
      };
    },
  };
}
