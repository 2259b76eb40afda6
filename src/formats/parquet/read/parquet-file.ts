import { type ColumnMetaData, type FileMetaData, parquetMetadata, parquetSchema } from "hyparquet";
import type { ColumnBuilder } from "../../../columns/builder.js";
import type { RowFailure } from "../../../columns/column.js";
import type { Schema } from "../../../columns/types.js";
import { type ByteRange, chunkRange, ColumnCursor, readPageHeader } from "./column-cursor.js";
import { fileColumns, type FileNode, type Leaf } from "./file-schema.js";
import { type Decompress, loadCodec } from "./page-codecs.js";
import { PageDecoder } from "./page-decoder.js";
import { decoding, ParquetDamage, ParquetMismatch, type ReadRange } from "./parquet-problem.js";
import { checkAnyMatches, fieldAssemblers } from "./row-assembler.js";

export interface RowGroupFacts {
  readonly rows: number;
  /** About how many bytes the schema's columns fill once read. */
  readonly weightBytes: number;
  readonly range: ByteRange;
}

export interface RowRange {
  readonly rowGroup: number;
  /** Counted within the row group. */
  readonly firstRow: number;
  readonly rows: number;
}

// A file ends with the length of its footer and four magic bytes.
const TAIL_BYTES = 8;
const VALUE_BYTES = 8;

async function readFooter(read: ReadRange, sizeBytes: number): Promise<Buffer> {
  const tail = await read(Math.max(0, sizeBytes - TAIL_BYTES), Math.min(sizeBytes, TAIL_BYTES));
  const magic = tail.toString("latin1", 4);
  if (magic === "PARE") throw new ParquetMismatch("it is encrypted", "Write it again without encryption.");
  if (magic !== "PAR1") throw new ParquetDamage("it has no Parquet footer, so it is cut short or is not Parquet");
  const length = tail.readUInt32LE(0) + TAIL_BYTES;
  if (length > sizeBytes) throw new ParquetDamage("its footer is damaged (it is longer than the file)");
  return read(sizeBytes - length, length);
}

/** Reads ranges of rows. Reading on from the last range is cheap, since each column keeps its current page. */
export class ParquetFile {
  private cursors = new Map<number, ColumnCursor>();
  private cursorsRowGroup = 0;

  private constructor(
    private readonly read: ReadRange,
    private readonly metadata: FileMetaData,
    private readonly columns: readonly FileNode[],
    readonly footer: ByteRange,
  ) {}

  static async open(read: ReadRange, sizeBytes: number): Promise<ParquetFile> {
    const bytes = await readFooter(read, sizeBytes);
    return decoding("its footer", () => {
      const metadata = parquetMetadata(bytes, { geoparquet: false });
      if (metadata.schema.some(({ name }) => typeof name !== "string")) throw new Error("a column has no name");
      const footer = { start: sizeBytes - bytes.length, end: sizeBytes };
      return new ParquetFile(read, metadata, fileColumns(parquetSchema(metadata)), footer);
    });
  }

  /** Checks that the file can be read with the schema, and tells what it holds. */
  async survey(schema: Schema): Promise<{ rowGroups: RowGroupFacts[]; missingColumns: string[] }> {
    const assemblers = fieldAssemblers(this.columns, schema);
    checkAnyMatches(this.columns, assemblers, "its columns");
    const leaves = assemblers.flatMap((assembler) => assembler.inputs.map((input) => input.leaf));
    const rowGroups = [];
    for (const [index, group] of this.metadata.row_groups.entries()) {
      const rows = Number(group.num_rows);
      let weightBytes = 0;
      for (const leaf of rows > 0 ? leaves : []) weightBytes += await this.weigh(index, leaf, rows);
      const ranges = group.columns.flatMap(({ meta_data: chunk }) => (chunk ? [chunkRange(chunk)] : []));
      const start = Math.min(...ranges.map((range) => range.start));
      rowGroups.push({ rows, weightBytes, range: { start, end: Math.max(...ranges.map((range) => range.end)) } });
    }
    const missingColumns = schema.filter((_, i) => assemblers[i]!.inputs.length === 0).map((field) => field.name);
    return { rowGroups, missingColumns };
  }

  /** Appends the rows to one builder for each column. Failures count rows from the start of the range. */
  async readRows(range: RowRange, columns: Schema, builders: readonly ColumnBuilder[]): Promise<RowFailure[]> {
    const reasons = new Map<number, string>();
    for (const [index, assembler] of fieldAssemblers(this.columns, columns).entries()) {
      const builder = builders[index]!;
      let damage: string | undefined;
      try {
        for (const input of assembler.inputs) input.fill(await this.take(input.leaf, range));
      } catch (error) {
        // The bytes are those that were logged, so an error here would stop the job at this batch for ever.
        if (!(error instanceof ParquetDamage)) throw error;
        damage = error.message;
      }
      for (let row = 0; row < range.rows; row++) {
        if (damage) builder.appendNull();
        const reason = damage ?? assembler.append(builder);
        if (reason !== undefined && !reasons.has(row)) reasons.set(row, reason);
      }
    }
    return Array.from(reasons, ([row, reason]) => ({ row, reason })).sort((left, right) => left.row - right.row);
  }

  private async take(leaf: Leaf, { rowGroup, firstRow, rows }: RowRange) {
    if (rowGroup !== this.cursorsRowGroup) this.cursors.clear();
    this.cursorsRowGroup = rowGroup;
    const cursor = this.cursors.get(leaf.index) ?? (await this.openCursor(rowGroup, leaf));
    this.cursors.delete(leaf.index);
    const parts = await cursor.take(firstRow, firstRow + rows);
    this.cursors.set(leaf.index, cursor);
    return parts;
  }

  private async openCursor(rowGroup: number, leaf: Leaf): Promise<ColumnCursor> {
    const chunk = this.chunkOf(rowGroup, leaf);
    return new ColumnCursor(this.read, leaf, chunkRange(chunk), new PageDecoder(leaf, await codecOf(chunk, leaf)));
  }

  private chunkOf(rowGroup: number, leaf: Leaf): ColumnMetaData {
    const column = this.metadata.row_groups[rowGroup]!.columns[leaf.index];
    if (column?.crypto_metadata || column?.file_path) {
      const facts = `its column "${leaf.path}" is ${column.file_path ? "kept in another file" : "encrypted"}`;
      throw new ParquetMismatch(facts, "Leave the column out of the schema.");
    }
    const chunk = column?.meta_data;
    if (chunk && chunk.type === leaf.element.type && chunkRange(chunk).end <= this.footer.start) return chunk;
    throw new ParquetDamage(`its footer is damaged (at the column "${leaf.path}" of row group ${rowGroup + 1})`);
  }

  private async weigh(rowGroup: number, leaf: Leaf, rows: number): Promise<number> {
    const chunk = this.chunkOf(rowGroup, leaf);
    await codecOf(chunk, leaf);
    const values = Number(chunk.num_values);
    if (leaf.maxRepetition === 0 ? values !== rows : values < rows) {
      throw new ParquetDamage(`its footer is damaged (the column "${leaf.path}" has ${values} values in ${rows} rows)`);
    }
    let valueBytes = VALUE_BYTES;
    if (chunk.type === "BYTE_ARRAY" || chunk.type === "FIXED_LEN_BYTE_ARRAY") {
      // Long values are small in the file while they repeat, so their size is taken from the dictionary.
      const { header } = await readPageHeader(this.read, chunkRange(chunk), `the column "${leaf.path}"`);
      const distinct = header.dictionary_page_header?.num_values;
      if (distinct) valueBytes += header.uncompressed_page_size / distinct;
    }
    return Math.max(Number(chunk.total_uncompressed_size), values * valueBytes);
  }
}

async function codecOf(chunk: ColumnMetaData, leaf: Leaf): Promise<Decompress> {
  const decompress = await loadCodec(chunk.codec);
  if (decompress) return decompress;
  throw new ParquetMismatch(
    `its column "${leaf.path}" is compressed with ${chunk.codec}, which cannot be read`,
    "Write it again with Snappy, gzip, Zstandard, LZ4 or Brotli.",
  );
}
