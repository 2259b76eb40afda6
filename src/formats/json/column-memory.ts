import { BytesBuilder, type ColumnBuilder } from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";

const HEADROOM = 1.1;
const MOST_SLACK = 1.25;
const SLACK_BYTES = 64;

/** Guesses each text column's size from its share of the last input, which saves growing it and then trimming it. */
export class SizeGuesser {
  private shares: number[] = [];

  reserve(builders: readonly ColumnBuilder[], inputBytes: number): void {
    builders.forEach((builder, index) => {
      if (builder instanceof BytesBuilder)
        builder.reserve(Math.ceil(HEADROOM * (this.shares[index] ?? 0) * inputBytes));
    });
  }

  learn(columns: readonly Column[], inputBytes: number): void {
    if (inputBytes === 0) return;
    this.shares = columns.map((column) => (column.layout === "bytes" ? column.data.length / inputBytes : 0));
  }
}

function fitted<View extends ArrayBufferView & { slice(): View }>(view: View): View {
  return view.buffer.byteLength > MOST_SLACK * view.byteLength + SLACK_BYTES ? view.slice() : view;
}

/** The column without the spare room that its builder left, since whole buffers travel between threads. */
export function trimmed(column: Column): Column {
  const validity = column.validity && fitted(column.validity);
  switch (column.layout) {
    case "bytes":
      return { ...column, validity, offsets: fitted(column.offsets), data: fitted(column.data) };
    case "struct":
      return { ...column, validity, children: column.children.map(trimmed) };
    case "list":
      return { ...column, validity, offsets: fitted(column.offsets), items: trimmed(column.items) };
    default:
      return { ...column, validity, values: fitted(column.values) } as Column;
  }
}
