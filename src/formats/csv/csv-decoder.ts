import { isUtf8 } from "node:buffer";
import type { BytesBuilder, ColumnBuilder } from "../../columns/builder.js";
import { type Field, type Schema, typeName } from "../../columns/types.js";
import { QUOTE } from "../text/ascii.js";
import { type TextParser, textParser } from "../text/text-parser.js";
import { CsvCells } from "./csv-cells.js";
import { cellsOfColumns, type CsvDialect } from "./csv-header.js";
import { isBlank } from "./line-splitter.js";

export const NOT_UTF8 = "the line is not valid UTF-8, so the file may have been saved in another encoding";

const SHOWN_CHARACTERS = 60;

interface Target {
  readonly field: Field;
  /** -1 for a column that the file lacks. */
  readonly cell: number;
  readonly builder: ColumnBuilder;
  readonly parse: TextParser;
}

/** Appends a quoted cell's text, with each doubled quote made single. */
function appendUnquoted(bytes: Uint8Array, start: number, end: number, builder: BytesBuilder): void {
  let to = builder.reserve(end - start);
  const { data } = builder;
  for (let at = start; at < end; at++) {
    data[to++] = bytes[at]!;
    if (bytes[at] === QUOTE) at++;
  }
  builder.endValue(to);
}

/** Decodes records that lie in one buffer into one builder for each column. */
export class CsvDecoder {
  private readonly cells: CsvCells;
  private readonly targets: readonly Target[];
  private readonly isAllUtf8: boolean;

  constructor(
    private readonly bytes: Buffer,
    private readonly dialect: CsvDialect,
    columns: Schema,
    builders: readonly ColumnBuilder[],
  ) {
    this.cells = new CsvCells(dialect.delimiter.charCodeAt(0), dialect.isSpaced ?? false, dialect.names.length);
    this.isAllUtf8 = isUtf8(bytes);
    this.targets = cellsOfColumns(dialect.names, columns).map((cell, index) => {
      const field = columns[index]!;
      return { field, cell, builder: builders[index]!, parse: textParser(field.type) };
    });
  }

  /** Appends one row. For a bad record it returns the reason, and the row's values mean nothing. */
  append(start: number, end: number): string | undefined {
    let reason = this.splitCells(start, end);
    for (const target of this.targets) {
      if (reason === undefined && this.appendCell(target)) continue;
      reason ??= this.badCell(target);
      target.builder.appendNull();
    }
    return reason;
  }

  private splitCells(start: number, end: number): string | undefined {
    const { bytes, cells } = this;
    if (!this.isAllUtf8 && !isUtf8(bytes.subarray(start, end))) return NOT_UTF8;
    const problem = cells.split(bytes, start, end);
    const expected = this.dialect.names.length;
    if (problem !== undefined || cells.count === expected) return problem;
    return `the row has ${cells.count} ${cells.count === 1 ? "cell" : "cells"} instead of ${expected}`;
  }

  private appendCell({ field, cell, builder, parse }: Target): boolean {
    const { bytes, cells } = this;
    if (cell === -1) {
      builder.appendNull();
      return true;
    }
    const start = cells.starts[cell]!;
    const end = cells.ends[cell]!;
    if (field.type.kind === "string") {
      if (cells.isQuoted[cell]) appendUnquoted(bytes, start, end, builder as BytesBuilder);
      else if (start === end) builder.appendNull();
      else (builder as BytesBuilder).appendRange(bytes, start, end);
      return true;
    }
    // Some writers quote or pad every cell, the empty ones too. Only binary has an empty value, as strings do.
    const isEmptyBinary = field.type.kind === "binary" && cells.isQuoted[cell] === 1;
    if (!isBlank(bytes, start, end) || isEmptyBinary) return parse(bytes, start, end, builder);
    builder.appendNull();
    return true;
  }

  private badCell({ field, cell }: Target): string {
    const text = this.cells.text(this.bytes, cell);
    const shown = text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}...` : text;
    return `"${field.name}" is ${typeName(field.type)}, and cannot hold ${JSON.stringify(shown)}${hint(field, text)}`;
  }
}

function hint({ type }: Field, text: string): string {
  if (/^\s*(null|n\/?a|none|nil|\\N|#N\/A|-)\s*$/i.test(text)) return " (only an empty cell is null)";
  switch (type.kind) {
    case "date":
      return " (write dates as 2016-01-31)";
    case "timestamp":
      return " (write times as 2016-01-31 23:59:00)";
    case "boolean":
      return " (write true or false)";
    case "binary":
      return " (write binary values in base64)";
    default:
      return /\d[,'\s]\d/.test(text) ? " (write numbers with a decimal point and no thousands separator)" : "";
  }
}
