import { messageOf, OncewardError } from "../../common/errors.js";
import { printable } from "../../common/log.js";
import { checkOptions, checkWholeNumber } from "../../common/options.js";
import { textFormatter } from "../../formats/text/text-formatter.js";
import type { Sink, SinkBatch, SinkContext } from "../sink.js";
import { textTable } from "./text-table.js";

export interface ConsoleSinkOptions {
  /** How many rows of each batch are shown. The default is 20. */
  readonly numRows?: number;
  /** The most characters shown of a value. True, the default, means 20; false shows all. */
  readonly truncate?: boolean | number;
}

const CALL = "sinks.console";
const BANNER = "-".repeat(43);

function maxLengthOf(truncate: boolean | number): number {
  if (typeof truncate === "boolean") return truncate ? 20 : 0;
  return checkWholeNumber(`${CALL}: truncate`, truncate, 0, 1_000_000);
}

async function render(batch: SinkBatch, context: SinkContext, numRows: number, maxLength: number): Promise<string> {
  let { schema } = context;
  const rows: string[][] = [];
  let hasMore = false;
  for await (const table of batch.tables()) {
    schema = table.schema;
    const formatters = table.columns.map((column) => textFormatter(column));
    const shown = Math.min(table.length, numRows - rows.length);
    for (let row = 0; row < shown; row++) rows.push(formatters.map((format) => format(row) ?? "NULL"));
    hasMore = shown < table.length;
    if (hasMore) break;
  }
  const header = schema.map((field) => field.name);
  const title = `Batch: ${batch.batch} (${printable(context.writer.queryName)})`;
  const footer = hasMore ? [`only showing top ${numRows} ${numRows === 1 ? "row" : "rows"}`] : [];
  return [BANNER, title, BANNER, ...textTable(header, rows, maxLength), ...footer, "", ""].join("\n");
}

/** One write for each batch, so that the tables of several queries do not mix. */
function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (cause) => {
      if (!cause) return resolve();
      // The stream goes on to emit the error, which with no listener would end the process.
      process.stdout.once("error", () => undefined);
      const facts = `Standard output cannot be written (${messageOf(cause)}).`;
      reject(new OncewardError("SINK_UNUSABLE", facts, "Keep its reader open, or use another sink.", { cause }));
    });
  });
}

/** Prints each batch as a table, for trying a job out. After a crash, a batch may be printed again. */
export function consoleSink(options: ConsoleSinkOptions = {}): Sink<"at-least-once"> {
  checkOptions(CALL, options, { optional: ["numRows", "truncate"] });
  const numRows = checkWholeNumber(`${CALL}: numRows`, options.numRows ?? 20, 0, 2 ** 31 - 1);
  const maxLength = maxLengthOf(options.truncate ?? true);
  return {
    kind: "console",
    guarantee: "at-least-once",
    settings: { numRows, truncate: maxLength },
    destination: "standard output",
    check() {},
    open: (context) =>
      Promise.resolve({
        commit: async (batch) => print(await render(batch, context, numRows, maxLength)),
        close: async () => {},
      }),
  };
}
