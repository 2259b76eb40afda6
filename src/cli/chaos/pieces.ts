import { deserialize, serialize } from "node:v8";
import type { RowFailure } from "../../columns/column.js";
import { decodeTable, encodeTable } from "../../columns/table-codec.js";
import { takeRows } from "../../columns/take.js";
import type { Schema } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import type { ModuleRef } from "../../common/module-ref.js";
import type { RecordCopy } from "../../driver/workers/tasks.js";
import type { FrameReader, Records, StoredFrame } from "../../sources/source.js";
import { joinedColumn } from "../../sources/table-frames.js";

/*
 * A piece is some records of a frame, decoded. Any source's frames can be cut that way, and a piece no longer refers to
 * input that might change. Whether a record fails depends on the columns that are read, so it has a view for each set.
 */
interface Piece {
  readonly views: Map<string, { readonly table: Buffer; readonly failures: readonly RowFailure[] }>;
  /** A RecordCopy for each record, serialized apart because only a dead letter needs them. */
  readonly copies: Buffer;
}

export type RowSpan = readonly [start: number, end: number];

export const PIECE_READER: ModuleRef = { url: import.meta.url, name: "pieceReader", options: null };

export const viewName = (columns: Schema) => JSON.stringify(columns);

const rowsIn = ([start, end]: RowSpan) => new Int32Array(end - start).map((_, index) => start + index);

function viewOf({ table, failures }: Records, span: RowSpan) {
  const [start, end] = span;
  return {
    table: encodeTable(takeRows(table, rowsIn(span))),
    failures: failures.flatMap(({ row, reason }) => (row >= start && row < end ? { row: row - start, reason } : [])),
  };
}

/** One piece for each span of the frame's records. */
export async function cutFrame(
  reader: FrameReader,
  frame: StoredFrame,
  columnSets: readonly Schema[],
  spans: readonly RowSpan[],
): Promise<Buffer[]> {
  const views = spans.map((): Piece["views"] => new Map());
  let records!: Records;
  // The widest comes last, since it describes a record best.
  for (const columns of columnSets.toSorted((left, right) => left.length - right.length)) {
    records = await reader.read([frame], columns);
    for (const [index, span] of spans.entries()) views[index]!.set(viewName(columns), viewOf(records, span));
  }
  return spans.map((span, index) => {
    const copies = serialize(Array.from(rowsIn(span), (row) => records.describe(row)));
    return serialize({ views: views[index]!, copies } satisfies Piece);
  });
}

function viewIn({ views }: Piece, columns: Schema) {
  const view = views.get(viewName(columns));
  if (view) return view;
  const facts = "The job reads other columns than it did when its input was recorded.";
  throw new OncewardError("JOB_CHANGED", facts, "Make its definition the same each time that it is loaded.");
}

export function pieceReader(): FrameReader {
  return {
    read(frames, schema) {
      const pieces = frames.map(({ payload }) => deserialize(payload) as Piece);
      const failures: RowFailure[] = [];
      let length = 0;
      const tables = pieces.map((piece, index) => {
        const view = viewIn(piece, schema);
        for (const { row, reason } of view.failures) failures.push({ row: length + row, reason });
        length += frames[index]!.records;
        return decodeTable(view.table);
      });
      let copies: RecordCopy[] | undefined;
      return {
        table: { schema, length, columns: schema.map((field) => joinedColumn(tables, field)) },
        failures,
        describe: (row) => (copies ??= pieces.flatMap((piece) => deserialize(piece.copies) as RecordCopy[]))[row]!,
      };
    },
  };
}
