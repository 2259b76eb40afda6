import { writeFileSync } from "node:fs";
import path from "node:path";
import { builderFor, tableOfCells } from "../../../../src/columns/builder.js";
import { cellAt } from "../../../../src/columns/column.js";
import { ParquetFile } from "../../../../src/formats/parquet/read/parquet-file.js";
import { builtinWriter } from "../../../../src/formats/parquet/write/builtin-writer.js";
import { JoinedFooter } from "../../../../src/formats/parquet/write/joined-footer.js";
import { MAGIC } from "../../../../src/formats/parquet/write/segment.js";
import { scratchFolder } from "../../../support/scratch.js";

export const tableOf = (type, cells) =>
  tableOfCells(
    [{ name: "value", type }],
    cells.map((cell) => [cell]),
  );

export function fileOf(...segments) {
  const joined = new JoinedFooter(segments[0].footer);
  let start = MAGIC.length;
  for (const { pages, footer } of segments) {
    joined.add(footer, start);
    start += pages.length;
  }
  return new Uint8Array(Buffer.concat([MAGIC, ...segments.map(({ pages }) => pages), ...joined.encode()]));
}

export const builtinFile = (table, compression = "snappy") => fileOf(builtinWriter(compression).write(table));

export function saved(bytes) {
  const file = path.join(scratchFolder(), "synthetic.parquet");
  writeFileSync(file, bytes);
  return file;
}

export const cellsOf = (column) => Array.from({ length: column.length }, (_, row) => cellAt(column, row));

/** The cells of each column, through the reader of the file source. */
export async function readCells(bytes, schema) {
  const read = async (start, length) => Buffer.from(bytes.subarray(start, start + length));
  const file = await ParquetFile.open(read, bytes.length);
  const builders = schema.map(({ type }) => builderFor(type, 0));
  for (const [rowGroup, { rows }] of (await file.survey(schema)).rowGroups.entries()) {
    const [failure] = await file.readRows({ rowGroup, firstRow: 0, rows }, schema, builders);
    if (failure) throw new Error(failure.reason);
  }
  return builders.map((builder) => cellsOf(builder.finish()));
}
