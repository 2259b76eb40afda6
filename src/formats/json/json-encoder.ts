import { type Column, isValid, type ListColumn, type StructColumn, type Table } from "../../columns/column.js";
import type { Schema, StructType } from "../../columns/types.js";
import { type ScalarColumn, scalarFormatter } from "../text/scalar-formatter.js";

type Formatter = (row: number) => string;

/** One value as JSON. Bigints and decimals are exact numbers; base64, times, NaN and infinities are strings. */
export function jsonFormatter(column: Column): Formatter {
  const format = presentFormatter(column);
  return column.validity === null ? format : (row) => (isValid(column, row) ? format(row) : "null");
}

/** One row as a JSON object, with every column in it. */
export function jsonRowFormatter(table: Table): Formatter {
  return objectFormatter(table.schema, table.columns);
}

function presentFormatter(column: Column): Formatter {
  if (column.layout === "struct") return objectFormatter((column.type as StructType).fields, column.children);
  if (column.layout !== "list") return literalFormatter(column);
  if (column.type.kind === "array") return listFormatter(column, "[", jsonFormatter(column.items), "]");
  return listFormatter(column, "{", entryFormatter(column.items as StructColumn), "}");
}

function literalFormatter(column: ScalarColumn): Formatter {
  const format = scalarFormatter(column);
  const quoted: Formatter = (row) => `"${format(row)}"`;
  if (column.layout === "float64") return (row) => (Number.isFinite(column.values[row]) ? format(row) : quoted(row));
  if (column.type.kind === "string") return (row) => JSON.stringify(format(row));
  return ["binary", "date", "timestamp"].includes(column.type.kind) ? quoted : format;
}

function objectFormatter(fields: Schema, columns: readonly Column[]): Formatter {
  const prefixes = fields.map((field, index) => `${index === 0 ? "" : ","}${JSON.stringify(field.name)}:`);
  const formatters = columns.map(jsonFormatter);
  return (row) => {
    let text = "{";
    for (let i = 0; i < prefixes.length; i++) text += prefixes[i]! + formatters[i]!(row);
    return `${text}}`;
  };
}

function entryFormatter(entries: StructColumn): Formatter {
  const formatKey = scalarFormatter(entries.children[0] as ScalarColumn);
  const formatValue = jsonFormatter(entries.children[1]!);
  return (entry) => `${JSON.stringify(formatKey(entry))}:${formatValue(entry)}`;
}

function listFormatter({ offsets }: ListColumn, open: string, formatItem: Formatter, close: string): Formatter {
  return (row) => {
    const first = offsets[row]!;
    let text = open;
    for (let item = first; item < offsets[row + 1]!; item++) text += (item === first ? "" : ",") + formatItem(item);
    return text + close;
  };
}
