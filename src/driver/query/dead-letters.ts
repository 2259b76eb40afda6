import { isUtf8 } from "node:buffer";
import { type DeadLetter, decodeDeadLetters, encodeDeadLetters } from "../../checkpoint/dead-letters.js";
import type { BatchPlan } from "../../checkpoint/records.js";
import { asBuffer } from "../../common/bytes.js";
import { OncewardError } from "../../common/errors.js";
import type { Rejection } from "../../operators/rows.js";
import { type DescribeTask, originsOf, type RecordCopy } from "../workers/tasks.js";
import type { QueryContext, SourceTask } from "./query-context.js";

const LOG_INTERVAL_MS = 10_000;
/** Each row of an exploded record can fail. Only the first of their letters holds a record that is longer. */
const MOST_REPEATED_BYTES = 1024;
/** JSON spells each of these with six characters. */
const CONTROL_CHARACTER = /[^\t\n\r -\uffff]/;

function fieldsOf(record: RecordCopy): Partial<DeadLetter> {
  const bytes = asBuffer(record.bytes);
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  const isText = text !== undefined && (bytes.length <= MOST_REPEATED_BYTES || !CONTROL_CHARACTER.test(text));
  const value = isText ? { value: text } : { valueBase64: bytes.toString("base64") };
  return { position: record.position, ...value };
}

const placeOf = (letter: DeadLetter) => (letter.position ? ` at ${JSON.stringify(letter.position)}` : "");

/** Turns one query's rejections into dead letters, and publishes, counts and logs them. */
export class DeadLetters {
  private loggedAtMs = -Infinity;
  private unlogged = 0;
  private readonly countedBatch = { rejected: 0, refused: 0 };

  constructor(private readonly query: QueryContext) {}

  /** `known` has the records that a worker has described already. The others are read from the WAL again. */
  async encode(
    plan: BatchPlan,
    rejections: readonly Rejection[],
    input: SourceTask | undefined,
    known: ReadonlyMap<number, RecordCopy> = new Map(),
  ): Promise<Buffer> {
    const { job, name, spec } = this.query;
    const origins = originsOf(rejections).filter((origin) => !known.has(origin));
    const isOptional = rejections.every(({ row }) => row !== undefined);
    const described = input && origins.length > 0 ? await this.describe(input, { origins, isOptional }) : known;

    const keptOrigins = new Set<number>();
    const fieldsOnce = (origin: number, record: RecordCopy) => {
      if (keptOrigins.has(origin)) return { position: record.position };
      if (record.bytes.length > MOST_REPEATED_BYTES) keptOrigins.add(origin);
      return fieldsOf(record);
    };
    const letters = rejections.map(({ cause, reason, origin = -1, row }): DeadLetter => {
      const record = known.get(origin) ?? described.get(origin);
      const batch = { shard: job.settings.shard, batch: plan.batch, time: new Date(plan.timeMs).toISOString() };
      return {
        query: name,
        ...batch,
        cause,
        reason,
        source: input?.feed.spec.name,
        ...(record && fieldsOnce(origin, record)),
        row,
      };
    });
    if (letters[0] && spec.onError === "fail") {
      throw new OncewardError(
        "BAD_RECORD",
        `Query "${name}" cannot use the record${placeOf(letters[0])} (${letters[0].cause}): ${letters[0].reason}.`,
        `Change the ${letters[0].cause === "sink" ? "output to take" : "job to handle"} it, or run without onError: "fail" to keep it as a dead letter.`,
      );
    }
    return encodeDeadLetters(letters);
  }

  /** Publishes a batch's dead letters of one kind. They are counted once, however often an outage repeats this. */
  async publish(batch: number, kind: "rejected" | "refused", pieces: AsyncIterable<Buffer>): Promise<void> {
    let index = 0;
    for await (const bytes of pieces) {
      await this.query.batchLog.publishDeadLetters(batch, kind, index++, bytes);
      if (this.countedBatch[kind] < batch) this.count(decodeDeadLetters(bytes));
    }
    this.countedBatch[kind] = batch;
  }

  private describe({ feed, span, columns }: SourceTask, wanted: Pick<DescribeTask, "origins" | "isOptional">) {
    return feed.withInput(span, (input) =>
      this.query.job.tasks.run({ kind: "describe", ...input, columns, ...wanted }),
    );
  }

  private count(letters: readonly DeadLetter[]): void {
    const { job, name } = this.query;
    const counts = new Map<string, number>();
    for (const { cause } of letters) counts.set(cause, (counts.get(cause) ?? 0) + 1);
    for (const [cause, count] of counts) job.observer({ kind: "dead-letters", query: name, cause, count });
    this.logSome(letters);
  }

  private logSome(letters: readonly DeadLetter[]): void {
    const nowMs = this.query.job.clock.now();
    const example = letters[0]!;
    this.unlogged += letters.length;
    if (Math.abs(nowMs - this.loggedAtMs) < LOG_INTERVAL_MS) return;
    this.query.log.warn(
      `Kept ${this.unlogged} dead ${this.unlogged === 1 ? "letter" : "letters"}, such as one${placeOf(example)} ` +
        `(${example.cause}): ${example.reason}. "onceward dead-letters" lists them.`,
      { count: this.unlogged },
    );
    [this.loggedAtMs, this.unlogged] = [nowMs, 0];
  }
}
