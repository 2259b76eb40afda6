import type { Table } from "../../columns/column.js";
import type { Schema } from "../../columns/types.js";
import { printable } from "../../common/log.js";
import { checkWholeNumber } from "../../common/options.js";
import { textFormatter } from "../../formats/text/text-formatter.js";

export interface DisplayOptions {
  /** How many rows are shown. The default is 20. */
  readonly numRows?: number;
  /** The most characters shown of a value. True, the default, means 20; false shows all. */
  readonly truncate?: boolean | number;
}

export interface Display {
  readonly numRows: number;
  /** 0 shows all of a value. */
  readonly maxLength: number;
}

const LEAST_WIDTH = 3;
const ELLIPSIS = "...";

const DOUBLE_WIDTH = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60\p{Emoji_Presentation}]/gu;
const ZERO_WIDTH = /[\p{Mn}\p{Cf}]/gu;

function truncated(text: string, maxLength: number): string {
  // A character is at most two code units, so this is enough to tell whether there are too many.
  const characters = [...text.slice(0, 2 * maxLength + 1)];
  if (characters.length <= maxLength) return text;
  if (maxLength <= ELLIPSIS.length) return characters.slice(0, maxLength).join("");
  return characters.slice(0, maxLength - ELLIPSIS.length).join("") + ELLIPSIS;
}

/** About how many cells of a terminal the text fills. */
function widthOf(text: string): number {
  return [...text.replace(ZERO_WIDTH, "").replace(DOUBLE_WIDTH, "  ")].length;
}

/** Lines like those of Spark's `show`: aligned right if values are cut to `maxLength`, and left if that is 0. */
function textTable(header: readonly string[], rows: readonly string[][], maxLength: number): string[] {
  const titles = header.map(printable);
  const body = rows.map((row) => row.map((text) => printable(maxLength > 0 ? truncated(text, maxLength) : text)));
  const widths = titles.map((title, index) =>
    body.reduce((widest, row) => Math.max(widest, widthOf(row[index]!)), Math.max(LEAST_WIDTH, widthOf(title))),
  );
  const pad = (text: string, index: number) => {
    const padding = " ".repeat(widths[index]! - widthOf(text));
    return maxLength > 0 ? padding + text : text + padding;
  };
  const line = (cells: readonly string[]) => `|${cells.map(pad).join("|")}|`;
  const rule = `+${widths.map((width) => "-".repeat(width)).join("+")}+`;
  return [rule, line(titles), rule, ...body.map(line), rule];
}

/** Checks the options. `call` names what was given them, for errors. */
export function displayOf(call: string, options: DisplayOptions): Display {
  const numRows = checkWholeNumber(`${call}: numRows`, options.numRows ?? 20, 0, 2 ** 31 - 1);
  const truncate = options.truncate ?? true;
  if (typeof truncate === "boolean") return { numRows, maxLength: truncate ? 20 : 0 };
  return { numRows, maxLength: checkWholeNumber(`${call}: truncate`, truncate, 0, 1_000_000) };
}

/** The first rows as a table, ending with a line break. It reads no further than the first row that it leaves out. */
export async function formatRows(
  schema: Schema,
  tables: AsyncIterable<Table> | Iterable<Table>,
  { numRows, maxLength }: Display,
): Promise<string> {
  const rows: string[][] = [];
  let hasMore = false;
  for await (const table of tables) {
    schema = table.schema;
    const formatters = table.columns.map((column) => textFormatter(column));
    const shown = Math.min(table.length, numRows - rows.length);
    for (let row = 0; row < shown; row++) rows.push(formatters.map((format) => format(row) ?? "NULL"));
    hasMore = shown < table.length;
    if (hasMore) break;
  }
  const header = schema.map((field) => field.name);
  const footer = hasMore ? [`only showing top ${numRows} ${numRows === 1 ? "row" : "rows"}`] : [];
  return [...textTable(header, rows, maxLength), ...footer, ""].join("\n");
}
