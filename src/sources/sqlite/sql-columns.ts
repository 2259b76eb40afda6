// The way back from what the SQLite sink stores, in a column of any affinity.
import { inspect } from "node:util";
import { builderFor, type ColumnBuilder } from "../../columns/builder.js";
import type { Column, RowFailure, Table } from "../../columns/column.js";
import { type DataType, type Field, isNested, type Schema, typeName } from "../../columns/types.js";
import { jsonDecoder } from "../../formats/json/json-decoder.js";
import { textParser } from "../../formats/text/text-parser.js";

export type SqlValue = null | number | bigint | string | Buffer;

type Converter = (values: readonly SqlValue[]) => { column: Column; failures: RowFailure[] };

/** Appends the value and returns true, or appends nothing and returns false. */
type Appender = (value: NonNullable<SqlValue>, builder: ColumnBuilder) => boolean;

function misfit({ name, type }: Field, value: SqlValue, row: number): RowFailure {
  const shown = typeof value === "bigint" ? value : inspect(value, { maxStringLength: 60 });
  return { row, reason: `"${name}" is ${typeName(type)}, and cannot hold ${shown}` };
}

function appenderFor(type: DataType): Appender {
  const parse = textParser(type);
  const takesBlobs = type.kind === "binary" || type.kind === "string";
  const appendText: Appender = (value, builder) => {
    if (typeof value === "object") return takesBlobs && parse(value, 0, value.length, builder);
    const bytes = Buffer.from(String(value));
    return parse(bytes, 0, bytes.length, builder);
  };
  const appendCell = (cell: boolean | number | bigint, builder: ColumnBuilder) => {
    builder.append(cell);
    return true;
  };
  switch (type.kind) {
    case "binary":
      return (value, builder) => typeof value !== "number" && typeof value !== "bigint" && appendText(value, builder);
    case "boolean":
      return (value, builder) =>
        typeof value !== "object" && /^[01]$/.test(String(value))
          ? appendCell(Number(value) === 1, builder)
          : appendText(value, builder);
    case "double":
      return (value, builder) => {
        if (typeof value === "bigint") return BigInt(Number(value)) === value && appendCell(Number(value), builder);
        return typeof value === "number" ? appendCell(value, builder) : appendText(value, builder);
      };
    case "bigint":
      return (value, builder) => {
        if (typeof value === "bigint") return appendCell(value, builder);
        // The text of a large double ends in zeros where its value does not.
        return appendText(Number.isInteger(value) ? BigInt(value as number) : value, builder);
      };
    default:
      return appendText;
  }
}

function scalarConverter(field: Field): Converter {
  const append = appenderFor(field.type);
  return (values) => {
    const builder = builderFor(field.type, values.length);
    const failures: RowFailure[] = [];
    values.forEach((value, row) => {
      if (value !== null && append(value, builder)) return;
      builder.appendNull();
      if (value !== null) failures.push(misfit(field, value, row));
    });
    return { column: builder.finish(), failures };
  };
}

function isJson(value: SqlValue): value is string {
  try {
    return typeof value === "string" && JSON.parse(value) !== undefined;
  } catch {
    return false;
  }
}

/** The decoder reads objects, so each value is wrapped in one. It must be whole JSON, or it could reach outside. */
function nestedConverter(field: Field): Converter {
  const decode = jsonDecoder([field]);
  return (values) => {
    const failures: RowFailure[] = [];
    const records = values.map((value, row) => {
      if (isJson(value)) return Buffer.from(`{${JSON.stringify(field.name)}:${value}}`);
      if (value !== null) failures.push(misfit(field, value, row));
      return Buffer.from("{}");
    });
    let end = 0;
    const ends = Int32Array.from(records, (record) => (end += record.length));
    const starts = ends.map((_, row) => ends[row - 1] ?? 0);
    const decoded = decode({ data: Buffer.concat(records), starts, ends });
    return { column: decoded.table.columns[0]!, failures: [...failures, ...decoded.failures] };
  };
}

export type RowConverter = (rows: readonly SqlValue[][]) => { table: Table; failures: RowFailure[] };

/** A row that holds a value which does not fit is named once in `failures`, in the order of the rows. */
export function rowConverter(schema: Schema): RowConverter {
  const converters = schema.map((field) => (isNested(field.type) ? nestedConverter(field) : scalarConverter(field)));
  return (rows) => {
    const converted = converters.map((convert, index) => convert(rows.map((row) => row[index]!)));
    const failures = converted
      .flatMap((each) => each.failures)
      .sort((left, right) => left.row - right.row)
      .filter((failure, index, all) => failure.row !== all[index - 1]?.row);
    return { table: { schema, length: rows.length, columns: converted.map(({ column }) => column) }, failures };
  };
}
