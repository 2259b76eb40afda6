import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { encodeCells } from "../../columns/cell-codec.js";
import type { Cell } from "../../columns/column.js";
import type { Schema } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import type { Receiver, ReceiverContext } from "../source.js";
import { openSnapshot, type Selection, type Snapshot } from "./snapshot.js";
import { type RowConverter, rowConverter, type SqlValue } from "./sql-columns.js";
import { encodeFrame } from "./sqlite-frames.js";

/**
 * A snapshot ends with its process. A later run takes a new one, and goes on only if that begins with the very rows
 * that are logged. Then the logged rows and the rest make up the new snapshot exactly.
 */
type Taken = {
  readonly rows?: number;
  /** SHA-256 of those rows. */
  readonly hash?: string;
  readonly isComplete?: boolean;
};

const FRAME_BYTES = 2 ** 20;
// Reading blocks the event loop, so it gets a turn after this many rows.
const FRAME_ROWS = 8192;

// Text is put in a list, to tell it from a blob of the same bytes.
const cellOf = (value: SqlValue): Cell => (typeof value === "string" ? [Buffer.from(value)] : value);

function jsonOf(schema: Schema, row: readonly SqlValue[]): string {
  const members = row.map((value, index) => {
    const isNumber = typeof value === "bigint" || Number.isFinite(value);
    const text = Buffer.isBuffer(value) ? value.toString("base64") : String(value);
    return `${JSON.stringify(schema[index]!.name)}:${isNumber || value === null ? text : JSON.stringify(text)}`;
  });
  return `{${members.join(",")}}`;
}

class Scan {
  private readonly hash = createHash("sha256");
  private readonly convert: RowConverter;
  private rowCount = 0;
  private hasEnded = false;

  constructor(
    private readonly selection: Selection,
    private readonly context: ReceiverContext,
    private readonly rows: Iterator<SqlValue[]>,
  ) {
    this.convert = rowConverter(selection.schema);
  }

  /** Reads past the rows that an earlier run logged. */
  async skip({ rows = 0, hash }: Taken): Promise<void> {
    while (this.rowCount < rows && !this.hasEnded) {
      this.take(Math.min(FRAME_ROWS, rows - this.rowCount));
      await nextTurn();
      if (this.context.signal.aborted) return;
    }
    if (rows === 0 || this.digest() === hash) return;
    throw new OncewardError(
      "INPUT_CHANGED",
      `An earlier run took the first ${rows} rows of ${this.selection.origin}, and they have changed since.`,
      "Put the data back, or run the job from the start with a new checkpoint location. " +
        "A query must give the same rows in the same order each time.",
    );
  }

  async logRest(): Promise<void> {
    const { context } = this;
    const { origin, schema } = this.selection;
    while (!this.hasEnded) {
      await context.waitForRoom();
      if (context.signal.aborted) return;
      const rowsBefore = this.rowCount;
      const rows = this.take(FRAME_ROWS);
      const { table, failures } = this.convert(rows);
      const described = failures.map((failure) => ({ ...failure, json: jsonOf(schema, rows[failure.row]!) }));
      await context.append({
        records: rows.length,
        payload: encodeFrame({ origin, rowsBefore, failures: described }, table),
        position: { rows: this.rowCount, hash: this.digest(), isComplete: this.hasEnded } satisfies Taken,
      });
    }
    context.reportLag({ "": 0 });
  }

  private take(mostRows: number): SqlValue[][] {
    const taken: SqlValue[][] = [];
    for (let sizeBytes = 0; taken.length < mostRows && sizeBytes < FRAME_BYTES;) {
      const next = this.rows.next();
      if (next.done) {
        this.hasEnded = true;
        break;
      }
      const encoded = encodeCells(next.value.map(cellOf));
      this.hash.update(encoded);
      sizeBytes += encoded.length;
      taken.push(next.value);
    }
    this.rowCount += taken.length;
    return taken;
  }

  private digest(): string {
    return this.hash.copy().digest("hex");
  }
}

async function logSnapshot(snapshot: Snapshot, selection: Selection, context: ReceiverContext): Promise<void> {
  const rows = snapshot.rows();
  try {
    const scan = new Scan(selection, context, rows);
    await scan.skip(context.position);
    await scan.logRest();
  } finally {
    rows.return(undefined);
    snapshot.close();
  }
}

export async function openSqliteReceiver(selection: Selection, context: ReceiverContext): Promise<Receiver> {
  const { isComplete, rows }: Taken = context.position;
  if (isComplete) context.log.info(`All ${rows} rows of ${selection.origin} were taken by an earlier run.`);
  // Only a check: a lock held from now on could keep a sink from opening the same file.
  else (await openSnapshot(selection, context))?.close();
  return {
    async run() {
      context.reportLag({ "": isComplete ? 0 : null });
      const snapshot = isComplete ? undefined : await openSnapshot(selection, context);
      if (snapshot) await logSnapshot(snapshot, selection, context);
    },
    close: async () => {},
  };
}
