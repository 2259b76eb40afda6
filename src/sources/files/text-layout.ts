import { printable } from "../../common/log.js";
import { cellsOfColumns, CsvHeaderError, parseCsvHeader } from "../../formats/csv/csv-header.js";
import { splitCsv } from "../../formats/csv/csv-splitter.js";
import { LineFinder, splitLines } from "../../formats/csv/line-splitter.js";
import type { ByteWindow } from "./byte-window.js";
import type { JsonStyle, TextLayout } from "./file-frame.js";
import { FilePastLimit, type ScanContext } from "./file-scan.js";
import { sampleJsonKeys, sniffJsonStyle } from "./json-sniffer.js";

const SAMPLE_BYTES = 2 ** 18;
const SHOWN_KEYS = 30;

export interface Opening {
  readonly layout: TextLayout;
  /** What lies before the first record: a byte-order mark and a header. */
  readonly sizeBytes: number;
  readonly lines: number;
}

const UNPACK = "Unpack it first: gzip is the only compression that is read.";

/** Patterns for a file's first bytes in hex. */
const OTHER_CONTENT: readonly [RegExp, string, string][] = [
  [/^(fffe0000|0000feff)/, "UTF-32 text", "Save it as UTF-8."],
  [/^(fffe|feff|((?!00)..00){2}|(00(?!00)..){2})/, "UTF-16 text", "Save it as UTF-8."],
  [/^50415231(15|00)/, "a Parquet file", 'Set format: "parquet".'],
  [/^(504b0304|d0cf11e0)/, "a ZIP archive or a spreadsheet", "Unpack it, or export it as text."],
  [/^28b52ffd/, "compressed with Zstandard", UNPACK],
  [/^425a683.314159/, "compressed with bzip2", UNPACK],
  [/^fd377a585a/, "compressed with xz", UNPACK],
  [/^04224d18/, "compressed with LZ4", UNPACK],
  [/^1f8b/, "gzipped twice", "Unpack it once."],
  [/^.{514}7573746172(00|202000)/, "a tar archive", "Unpack it first."],
];

function checkIsUtf8Text({ file }: ScanContext, sample: Buffer): void {
  const hex = sample.toString("hex", 0, 512);
  const other = OTHER_CONTENT.find(([pattern]) => pattern.test(hex));
  if (other) throw file.unreadable(`it is ${other[1]}`, other[2]);
}

function csvOpening({ file, settings, reportMissing }: ScanContext, sample: Buffer, isLast: boolean): Opening {
  const { delimiter, schema } = settings;
  const { starts, ends } = splitCsv(sample, isLast, delimiter.charCodeAt(0));
  if (!settings.header || (starts.length === 0 && isLast)) {
    return { layout: { format: "csv", delimiter, names: schema.map((field) => field.name) }, sizeBytes: 0, lines: 0 };
  }
  if (starts.length === 0) {
    const problem = `its header does not end within ${SAMPLE_BYTES} bytes`;
    throw new FilePastLimit(problem, "Check that it is CSV, and that the quotes in its header are closed.");
  }
  try {
    const dialect = parseCsvHeader(sample.subarray(starts[0], ends[0]), delimiter, schema);
    const cells = cellsOfColumns(dialect.names, schema);
    reportMissing(schema.filter((_, i) => cells[i] === -1).map((field) => field.name));
    const sizeBytes = new LineFinder(sample, isLast).startAfter(ends[0]!);
    const lines = splitLines(sample.subarray(0, sizeBytes), true, "skip").lineCount;
    return { layout: { format: "csv", ...dialect }, sizeBytes, lines };
  } catch (error) {
    throw error instanceof CsvHeaderError ? file.unreadable(error.message, error.nextStep) : error;
  }
}

/** Keys that miss the schema would give nulls and no failure, so the first records are checked for them. */
function checkJsonKeys({ file, settings }: ScanContext, keys: ReadonlySet<string>): void {
  const names = settings.schema.map((field) => field.name);
  for (const name of names.filter((candidate) => !keys.has(candidate))) {
    const near = [...keys].find((key) => key.trim().toLowerCase() === name.toLowerCase());
    if (near === undefined) continue;
    const problem = `its key "${printable(near)}" differs from the column "${name}" in case or spaces`;
    throw file.unreadable(problem, "Spell the column in the schema exactly as the key.");
  }
  if (keys.size === 0 || names.some((name) => keys.has(name))) return;
  const found = printable([...keys].slice(0, SHOWN_KEYS).join(", "));
  const problem = `its first records have none of the schema's columns (${names.join(", ")}). Their keys are: ${found}`;
  throw file.unreadable(problem, "Use these keys in the schema.");
}

function jsonLayout(context: ScanContext, sample: Buffer, isLast: boolean): TextLayout {
  const style = sniffJsonStyle(sample, isLast);
  checkJsonKeys(context, sampleJsonKeys(sample, isLast, style));
  return { format: "json", style };
}

/** Decides how a file is read, from its first bytes. A style that was decided before stands. */
export async function inspectText(context: ScanContext, window: ByteWindow, style?: JsonStyle): Promise<Opening> {
  const { bytes, isLast } = await window.peek(SAMPLE_BYTES);
  checkIsUtf8Text(context, bytes);
  const markBytes = bytes.toString("hex", 0, 3) === "efbbbf" ? 3 : 0;
  const sample = bytes.subarray(markBytes);
  const { format } = context.settings;
  if (format === "csv") {
    const opening = csvOpening(context, sample, isLast);
    return { ...opening, sizeBytes: markBytes + opening.sizeBytes };
  }
  if (format !== "json") return { layout: { format: "text" }, sizeBytes: markBytes, lines: 0 };
  return { layout: style ? { format, style } : jsonLayout(context, sample, isLast), sizeBytes: markBytes, lines: 0 };
}
