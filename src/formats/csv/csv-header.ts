import { isUtf8 } from "node:buffer";
import type { Schema } from "../../columns/types.js";
import { printable } from "../../common/log.js";
import { CsvCells } from "./csv-cells.js";

export interface CsvDialect {
  readonly delimiter: string;
  /** Whether a space after a delimiter belongs to the delimiter, as it does all through the header. */
  readonly isSpaced?: boolean;
  /** The name of each cell of a record. */
  readonly names: readonly string[];
}

export class CsvHeaderError extends Error {
  constructor(
    facts: string,
    readonly nextStep: string,
  ) {
    super(facts);
  }
}

const USUAL_DELIMITERS = [",", ";", "\t", "|"];
const SHOWN_CHARACTERS = 300;

const comparable = (name: string) => name.trim().normalize().toLowerCase();

/** The cell that holds each column, or -1. */
export function cellsOfColumns(names: readonly string[], columns: Schema): number[] {
  const comparableNames = names.map(comparable);
  return columns.map((column) => comparableNames.indexOf(comparable(column.name)));
}

function shown(header: Buffer): string {
  const text = header.toString();
  return printable(text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}...` : text);
}

/** The next step after a header that cannot be used. */
function adviceFor(header: Buffer, delimiter: string, otherwise: string): string {
  const occurrences = (candidate: string) => header.toString().split(candidate).length;
  const likeliest = USUAL_DELIMITERS.reduce((a, b) => (occurrences(b) > occurrences(a) ? b : a), delimiter);
  const option = `delimiter: ${JSON.stringify(likeliest)}`;
  if (/^"?sep=/i.test(header.toString())) return `Remove this separator hint, and set ${option}.`;
  return likeliest === delimiter ? otherwise : `The file seems to have another delimiter: set ${option}.`;
}

/** Reads a header record, and checks that the schema can be matched with it. */
export function parseCsvHeader(header: Buffer, delimiter: string, schema: Schema): CsvDialect {
  if (!isUtf8(header)) {
    throw new CsvHeaderError(`its header is not UTF-8: ${shown(header)}`, "Save the file as UTF-8.");
  }
  const [, ...laterCells] = header
    .toString()
    .replace(/"[^"]*"/g, "_")
    .split(delimiter);
  const isSpaced = laterCells.length > 0 && laterCells.every((cell) => cell.startsWith(" "));
  const cells = new CsvCells(delimiter.charCodeAt(0), isSpaced, header.length + 1);
  const problem = cells.split(header, 0, header.length);
  if (problem) {
    const nextStep = adviceFor(header, delimiter, "Repair the header.");
    throw new CsvHeaderError(`in its header, ${problem}: ${shown(header)}`, nextStep);
  }
  const names = Array.from({ length: cells.count }, (_, cell) => cells.text(header, cell));
  const matched = cellsOfColumns(names, schema).filter((cell) => cell !== -1);
  if (matched.length === 0) {
    const advice = "Use the header's names in the schema, remove any lines above the header, or set header: false.";
    const wanted = schema.map((field) => field.name).join(", ");
    const facts = `its header names none of the schema's columns (${wanted}). The header is: ${shown(header)}`;
    throw new CsvHeaderError(facts, adviceFor(header, delimiter, advice));
  }
  const comparableNames = names.map(comparable);
  const repeated = matched.find((cell) => comparableNames.lastIndexOf(comparableNames[cell]!) !== cell);
  if (repeated !== undefined) {
    throw new CsvHeaderError(`its header names "${printable(names[repeated]!)}" twice`, "Rename one of the columns.");
  }
  return { delimiter, isSpaced, names };
}
