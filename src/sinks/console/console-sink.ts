import { messageOf, OncewardError } from "../../common/errors.js";
import { printable } from "../../common/log.js";
import { checkOptions } from "../../common/options.js";
import type { Sink, SinkBatch, SinkContext } from "../sink.js";
import { type Display, displayOf, type DisplayOptions, formatRows } from "./text-table.js";

export type ConsoleSinkOptions = DisplayOptions;

const CALL = "sinks.console";
const BANNER = "-".repeat(43);

async function render(batch: SinkBatch, context: SinkContext, display: Display): Promise<string> {
  const title = `Batch: ${batch.batch} (${printable(context.writer.queryName)})`;
  return [BANNER, title, BANNER, await formatRows(context.schema, batch.tables(), display), ""].join("\n");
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
  const display = displayOf(CALL, options);
  return {
    kind: "console",
    guarantee: "at-least-once",
    settings: { numRows: display.numRows, truncate: display.maxLength },
    destination: "standard output",
    check() {},
    open: (context) =>
      Promise.resolve({
        commit: async (batch) => print(await render(batch, context, display)),
        close: async () => {},
      }),
  };
}
