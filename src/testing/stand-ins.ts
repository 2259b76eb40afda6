import { once } from "node:events";
import { invalidJob } from "../analyzer/mistake.js";
import type { Table } from "../columns/column.js";
import type { Schema, StructType } from "../columns/types.js";
import { type Row, rowsOf, tableOfRows } from "../columns/values.js";
import type { ShapeOf } from "../api/stream-types.js";
import { schemaOf } from "../formats/ddl.js";
import { checkClaim, needsCommit } from "../sinks/markers.js";
import type { Marker, Sink } from "../sinks/sink.js";
import type { ReceiverContext, Source } from "../sources/source.js";
import { frameOfTable, TABLE_READER } from "../sources/table-frames.js";

function onlyInTests(): Promise<never> {
  return Promise.reject(
    invalidJob("testSource() and testSink() do nothing by themselves.", "Run the job with testJob()."),
  );
}

/** A source of the given columns, for a job that is defined only for a test. */
export function testSource<Declared extends StructType | string>(
  schema: Declared,
): Source<ShapeOf<Declared>, "replayable"> {
  const columns = schemaOf(schema, "testSource");
  return {
    kind: "test",
    guarantee: "replayable",
    schema: columns,
    settings: {},
    reader: TABLE_READER,
    open: onlyInTests,
  };
}

/** A sink that takes any query, for a job that is defined only for a test. */
export function testSink(): Sink<"exactly-once"> {
  return {
    kind: "test",
    guarantee: "exactly-once",
    settings: {},
    destination: "a test",
    check() {},
    open: onlyInTests,
  };
}

/** A source with raw records takes a JSON value, or text, in place of a row. */
export function tableOf(schema: Schema, given: readonly unknown[]): Table {
  const value = schema.find((field) => field.name === "value" && ["string", "binary"].includes(field.type.kind));
  const rows = given.map((item) => {
    if (!value) return item as Row;
    const isRow =
      typeof item === "object" &&
      item !== null &&
      "value" in item &&
      Object.keys(item).every((name) => schema.some((field) => field.name === name));
    const row = isRow ? (item as Row) : { value: item };
    if (row.value === null || row.value instanceof Uint8Array) return row;
    const text = typeof row.value === "string" ? row.value : JSON.stringify(row.value);
    return { ...row, value: value.type.kind === "binary" ? Buffer.from(text) : text };
  });
  const unknown = rows
    .flatMap((row) => Object.keys(row ?? {}))
    .find((name) => !schema.some((field) => field.name === name));
  if (unknown !== undefined)
    throw invalidJob(`A row has "${unknown}", which its source does not.`, "Check the spelling.");
  return tableOfRows(schema, rows);
}

/** Stands in for a stream, and tells the test of each receiver that opens. */
export function fedSource({ schema }: Source<unknown>, onOpen: (context: ReceiverContext) => void): Source<unknown> {
  return {
    ...testSource({ kind: "struct", fields: schema }),
    open(context) {
      onOpen(context);
      const run = async () => void (context.signal.aborted || (await once(context.signal, "abort")));
      return Promise.resolve({ run, close: () => Promise.resolve() });
    },
  };
}

/** Stands in for a source of `job.read`. */
export function fixedSource({ schema }: Source<unknown>, rowsNow: () => readonly unknown[]): Source<unknown> {
  return {
    ...testSource({ kind: "struct", fields: schema }),
    open(context) {
      const frame = { ...frameOfTable(tableOf(schema, rowsNow())), position: { isRead: true } };
      const run = () => (context.position.isRead ? Promise.resolve() : context.append(frame));
      return Promise.resolve({ run, close: () => Promise.resolve() });
    },
  };
}

/** Stands in for a transactional sink. It outlives the job's crashes, as a database would. */
export class MemoryOutput {
  /** Those that the test has not taken yet. */
  readonly rows: Row[] = [];
  private readonly markers = new Map<string, Marker>();

  /** `at` is called on each side of a commit, and may throw. */
  sink(destination: string, at: (moment: "before-commit" | "after-commit") => void): Sink {
    const { markers } = this;
    const open: Sink["open"] = ({ writer }) =>
      Promise.resolve({
        markers: {
          read: () => Promise.resolve({ markers: [...markers.values()], emptied: false }),
          claim(marker, options) {
            checkClaim(markers.get(writer.queryId), marker, options, destination);
            return Promise.resolve(void markers.set(writer.queryId, marker));
          },
        },
        commit: async (batch) => {
          const tables: Table[] = [];
          for await (const table of batch.tables()) tables.push(table);
          at("before-commit");
          if (!needsCommit(markers.get(writer.queryId), writer, batch, destination)) return;
          for (const row of tables.flatMap(rowsOf)) this.rows.push(row);
          markers.set(writer.queryId, {
            ...writer,
            generation: batch.generation,
            batch: batch.batch,
            attempt: batch.attempt,
          });
          at("after-commit");
        },
        close: () => Promise.resolve(),
      });
    return { ...testSink(), destination, open };
  }
}
