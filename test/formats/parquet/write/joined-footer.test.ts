import { parquetMetadata } from "hyparquet";
import { readParquet, writeParquet } from "parquet-wasm/node";
import { describe, expect, it } from "vitest";
import { t } from "../../../../src/columns/t.js";
import { tableOfRows } from "../../../../src/columns/values.js";
import { JoinedFooter } from "../../../../src/formats/parquet/write/joined-footer.js";
import { MAGIC, segmentOf } from "../../../../src/formats/parquet/write/segment.js";
import { builtinFile } from "./files.js";

const metadataOf = (bytes) => parquetMetadata(new Uint8Array(bytes).buffer);

describe("a joined footer", () => {
  it("shifts offsets, also beyond 4 GB, drops page indexes and keeps the rest", () => {
    const table = tableOfRows(t.struct({ name: t.string }).fields, [{ name: "a" }, {}]);
    // Apache's Rust writer adds a dictionary and page indexes.
    const file = writeParquet(readParquet(builtinFile(table)));
    const { footer } = segmentOf(file);
    const shifts = [0, 1000, 2 ** 33];
    const joined = new JoinedFooter(footer);
    for (const shift of shifts) joined.add(footer, MAGIC.length + shift);

    const original = metadataOf(file);
    const [rowGroup] = original.row_groups;
    const column = rowGroup.columns[0].meta_data;
    const shifted = (shift) => ({
      ...rowGroup,
      ordinal: undefined,
      file_offset: rowGroup.file_offset + shift,
      columns: [
        {
          file_offset: 0n,
          meta_data: {
            ...column,
            data_page_offset: column.data_page_offset + shift,
            dictionary_page_offset: column.dictionary_page_offset + shift,
          },
        },
      ],
    });
    expect(metadataOf(Buffer.concat([MAGIC, ...joined.encode()]))).toEqual({
      ...original,
      num_rows: 6n,
      row_groups: shifts.map(BigInt).map(shifted),
      metadata_length: expect.any(Number),
    });
  });
});
