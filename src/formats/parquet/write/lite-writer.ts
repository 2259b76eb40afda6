import { createRequire } from "node:module";
import { type Cell, cellAt } from "../../../columns/column.js";
import { MS_PER_DAY } from "../../../columns/scalars.js";
import type { DataType, Schema } from "../../../columns/types.js";
import { liteRefusals } from "./lite-limits.js";
import type { ParquetCompression, ParquetWriter } from "./parquet-writers.js";
import { segmentOf } from "./segment.js";

/** The package has no types of its own. */
interface Lite {
  ParquetSchema: new (fields: object) => object;
  ParquetEnvelopeWriter: new (
    schema: object,
    write: (bytes: Buffer) => void,
    close: () => void,
    offset: number,
    options: object,
  ) => object;
  ParquetWriter: new (
    schema: object,
    envelope: object,
    options: object,
  ) => { appendRow(row: object): Promise<void>; close(): Promise<void> };
}

const lite = createRequire(import.meta.url)("parquetjs-lite") as Lite;

const LITE_TYPES: Partial<Record<DataType["kind"], string>> = {
  string: "UTF8",
  binary: "BYTE_ARRAY",
  boolean: "BOOLEAN",
  int: "INT32",
  bigint: "INT64",
  double: "DOUBLE",
  date: "DATE",
  timestamp: "TIMESTAMP_MICROS",
};

function liteFields(schema: Schema, compression: string): object {
  const entries = schema.map(({ name, type }): [string, object] => {
    if (type.kind === "struct") return [name, { optional: true, fields: liteFields(type.fields, compression) }];
    // Its statistics order text and bytes as JavaScript does, and a reader that trusted them would skip rows.
    return [name, { optional: true, type: LITE_TYPES[type.kind], compression, statistics: false }];
  });
  return Object.fromEntries(entries);
}

/** It takes times before 1970 only as Dates, and reads doubles as text, in which -0 would lose its sign. */
function liteValue(type: DataType, cell: Cell): unknown {
  if (cell === null) return null;
  if (type.kind === "struct") return liteRow(type.fields, cell as Cell[]);
  if (type.kind === "date") return new Date((cell as number) * MS_PER_DAY);
  if (type.kind === "timestamp" && (cell as bigint) < 0n) return new Date(Number((cell as bigint) / 1000n));
  return Object.is(cell, -0) ? "-0" : cell;
}

function liteRow(schema: Schema, cells: readonly Cell[]): object {
  return Object.fromEntries(schema.map(({ name, type }, index) => [name, liteValue(type, cells[index]!)]));
}

export function liteWriter(compression: ParquetCompression): ParquetWriter {
  const codec = compression === "none" ? "UNCOMPRESSED" : compression.toUpperCase();
  return {
    refusals: liteRefusals,
    async write(table) {
      const schema = new lite.ParquetSchema(liteFields(table.schema, codec));
      // Its page index is malformed, and version 1 pages are the ones that every reader knows.
      const options = { useDataPageV2: false, pageIndex: false, rowGroupSize: table.length };
      const chunks: Buffer[] = [];
      const collect = (bytes: Buffer) => void chunks.push(bytes);
      const envelope = new lite.ParquetEnvelopeWriter(schema, collect, () => undefined, 0, options);
      const writer = new lite.ParquetWriter(schema, envelope, options);
      for (let row = 0; row < table.length; row++) {
        const cells = table.columns.map((column) => cellAt(column, row));
        await writer.appendRow(liteRow(table.schema, cells));
      }
      await writer.close();
      // A small Buffer lies in a pool that others share.
      return segmentOf(new Uint8Array(Buffer.concat(chunks)));
    },
  };
}
