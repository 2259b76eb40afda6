import type { Table } from "../../columns/column.js";
import type { Schema, Shape } from "../../columns/types.js";
import { type Row, rowAt, type RowOf } from "../../columns/values.js";
import { messageOf, OncewardError } from "../../common/errors.js";
import { checkOptions } from "../../common/options.js";
import type { Sink, SinkBatch, SinkContext, SinkGuarantee } from "../sink.js";

/** The rows of one batch. They can be read any number of times, until the handler has ended. */
export interface Batch<Columns = Shape> {
  readonly schema: Schema;
  /** Holds only a part of the batch in memory at a time. */
  rows(): AsyncIterable<RowOf<Columns>>;
  collect(): Promise<RowOf<Columns>[]>;
}

/** Names a batch for ever: a call with the same identity has the same rows. Batch numbers rise, with gaps. */
export interface ForeachBatchIdentity {
  readonly queryId: string;
  readonly shard: number;
  readonly generation: number;
  readonly batch: number;
}

export type BatchHandler<Columns = Shape> = (batch: Batch<Columns>, identity: ForeachBatchIdentity) => unknown;

export interface ForeachBatchOptions<Idempotent extends boolean = boolean> {
  /** A promise that a second call with the same identity changes nothing, which makes the sink exactly-once. */
  readonly idempotent?: Idempotent;
}

/** Any Sink is one. As the type of a parameter, it tells a handler written in that place what the columns are. */
export interface SinkOf<Columns, Guarantee extends SinkGuarantee = SinkGuarantee> extends Sink<Guarantee> {
  /** Never set. */
  takes?(columns: Columns): void;
}

const CALL = "sinks.foreachBatch";

async function schemaOf(batch: SinkBatch, context: SinkContext): Promise<Schema> {
  // A batch that was planned before the job changed has the old columns.
  for await (const table of batch.tables()) return table.schema;
  return context.schema;
}

async function handOver(handler: BatchHandler, batch: SinkBatch, context: SinkContext): Promise<void> {
  const readFailures: unknown[] = [];
  let hasEnded = false;

  function checkNotEnded(): void {
    if (!hasEnded) return;
    const facts = `${CALL}: batch ${batch.batch} was read after its handler had ended.`;
    throw new OncewardError("INVALID_JOB", facts, "Await all work on a batch in the handler.");
  }

  async function* tables(): AsyncGenerator<Table> {
    checkNotEnded();
    try {
      for await (const table of batch.tables()) {
        yield table;
        checkNotEnded();
      }
    } catch (error) {
      readFailures.push(error);
      throw error;
    }
  }

  const given: Batch = {
    schema: await schemaOf(batch, context),
    async *rows() {
      for await (const table of tables()) for (let row = 0; row < table.length; row++) yield rowAt(table, row);
    },
    async collect() {
      const rows: Row[] = [];
      for await (const table of tables()) for (let row = 0; row < table.length; row++) rows.push(rowAt(table, row));
      return rows;
    },
  };

  const { queryId, shard } = context.writer;
  try {
    await handler(given, { queryId, shard, generation: batch.generation, batch: batch.batch });
  } catch (cause) {
    // A plain Error is an outage, whatever the handler threw.
    if (readFailures.length === 0) throw new Error(`The handler of ${CALL} failed: ${messageOf(cause)}`, { cause });
  } finally {
    hasEnded = true;
  }
  // Even a handler that caught this has not seen all of the rows.
  if (readFailures.length > 0) throw readFailures[0];
}

/** Calls a function with each batch, and waits for it. After it throws, or a crash, it gets that batch again. */
export function foreachBatchSink<Columns = Shape, Idempotent extends boolean = false>(
  handler: BatchHandler<Columns>,
  options?: ForeachBatchOptions<Idempotent>,
): SinkOf<Columns, NoInfer<[Idempotent] extends [true] ? "exactly-once" : "at-least-once">>;
export function foreachBatchSink(handler: BatchHandler, options: ForeachBatchOptions = {}): Sink {
  if (typeof handler !== "function" || handler.constructor.name.endsWith("GeneratorFunction")) {
    const nextStep = "Pass one first that is no generator, such as async (batch, identity) => { ... }.";
    throw new OncewardError("INVALID_OPTION", `${CALL} needs a function.`, nextStep);
  }
  checkOptions(CALL, options, { optional: ["idempotent"] });
  const { idempotent = false } = options;
  if (typeof idempotent !== "boolean") {
    const facts = `${CALL}: idempotent is "${String(idempotent)}".`;
    throw new OncewardError("INVALID_OPTION", facts, "Use true or false, without quotes.");
  }
  return {
    kind: "foreachBatch",
    guarantee: idempotent ? "exactly-once" : "at-least-once",
    settings: {},
    destination: "the foreachBatch handler",
    check() {},
    open: (context) => Promise.resolve({ commit: (batch) => handOver(handler, batch, context), close: async () => {} }),
  };
}
