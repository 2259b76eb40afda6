import type { Column, Table } from "../../columns/column.js";
import type { Schema } from "../../columns/types.js";
import { textFormatter } from "../text/text-formatter.js";

export interface CsvStyle {
  readonly delimiter: string;
  readonly escapeFormulas: boolean;
}

// Some readers trim white space that is not quoted, and an empty cell without quotes is null.
const NEEDS_QUOTES = /["\r\n]|^\s|\s$|^$/;
// An import may drop leading blanks and controls, and some locales take the full-width signs for the plain ones.
const FORMULA_START = /^(?:[\t\r\n]|[\s\p{Cc}]*[=+\-@＝＋－＠])/u;
const PLAIN_NUMBER = /^ *[+-](?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function quoted(text: string, delimiter: string): string {
  return NEEDS_QUOTES.test(text) || text.includes(delimiter) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A spreadsheet shows a cell that starts with an apostrophe as text. */
function stringCell(text: string, style: CsvStyle): string {
  const isFormula = style.escapeFormulas && FORMULA_START.test(text) && !PLAIN_NUMBER.test(text);
  return quoted(isFormula ? `'${text}` : text, style.delimiter);
}

function cellFormatter(column: Column, style: CsvStyle): (row: number) => string {
  const format = textFormatter(column);
  // Base64 can start with "+", and spell a formula.
  const isAnyText = column.type.kind === "string" || column.type.kind === "binary";
  return (row) => {
    const text = format(row);
    if (text === null) return "";
    return isAnyText ? stringCell(text, style) : quoted(text, style.delimiter);
  };
}

/** The line of column names, without its line end. */
export function csvHeader(schema: Schema, style: CsvStyle): string {
  return schema.map(({ name }) => stringCell(name, style)).join(style.delimiter);
}

/** Gives each row's line, without its line end. */
export function csvRowFormatter(table: Table, style: CsvStyle): (row: number) => string {
  const cells = table.columns.map((column) => cellFormatter(column, style));
  return (row) => cells.map((cell) => cell(row)).join(style.delimiter);
}
