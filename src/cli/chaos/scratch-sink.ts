import { tableOfCells } from "../../columns/builder.js";
import type { Table } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { systemClock } from "../../common/clock.js";
import type { QuerySpec } from "../../driver/job-spec.js";
import { jsonFormatter } from "../../formats/json/json-encoder.js";
import { groupColumnsOf } from "../../plan/lineage.js";
import type { Sink, SinkBatch } from "../../sinks/sink.js";
import { sqliteSink } from "../../sinks/sqlite/sqlite-sink.js";
import { outputFile, VALUE_SEPARATOR } from "./run-folder.js";

const STORED_SCHEMA = t.struct({ identity: t.string, content: t.string }).fields;

/** Where an update cannot be tied to the row that it replaces, every version is kept. */
function keyOf({ plan, outputMode }: QuerySpec): string[] | undefined {
  const key = outputMode === "update" ? groupColumnsOf(plan) : undefined;
  return key?.every((name) => plan.schema.some((field) => field.name === name)) ? key : undefined;
}

function asText({ schema, length, columns }: Table, key: readonly string[] = []): Table {
  const formatters = columns.map(jsonFormatter);
  const rows = Array.from({ length }, (_, row) => {
    const values = formatters.map((format) => format(row));
    const keyValues = values.filter((_value, index) => key.includes(schema[index]!.name));
    return [keyValues, values].map((each) => Buffer.from(each.join(VALUE_SEPARATOR)));
  });
  return tableOfCells(STORED_SCHEMA, rows);
}

/**
 * Takes the place of any sink. It is the real SQLite sink, given each row as text, so that it refuses no type and no
 * value. `onWrite` is called on each side of a commit.
 */
export function scratchSink(query: QuerySpec, runFolder: string, onWrite: () => void): Sink {
  const key = keyOf(query);
  const outputMode = query.outputMode === "update" && !key ? "append" : query.outputMode;
  const sink = sqliteSink({ path: outputFile(runFolder, query.name), table: "output", key: key && "identity" });

  async function* tablesOf(batch: SinkBatch): AsyncGenerator<Table> {
    for await (const table of batch.tables()) yield asText(table, key);
  }

  return {
    ...sink,
    async open(context) {
      const stored = { schema: STORED_SCHEMA, outputMode, groupColumns: undefined };
      const writer = await sink.open({ ...context, ...stored, clock: systemClock });
      return {
        markers: writer.markers,
        async commit(batch) {
          onWrite();
          await writer.commit({ ...batch, tables: () => tablesOf(batch) });
          onWrite();
        },
        close: () => writer.close(),
      };
    },
  };
}
