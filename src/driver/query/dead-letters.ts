import { isUtf8 } from "node:buffer";
import {
  type DeadLetter,
  decodeDeadLetters,
  encodeDeadLetters,
  publishDeadLetters,
} from "../../checkpoint/dead-letters.js";
import type { BatchPlan } from "../../checkpoint/records.js";
import { asBuffer } from "../../common/bytes.js";
import { OncewardError } from "../../common/errors.js";
import type { Rejection } from "../../operators/rows.js";
import { originsOf, type RecordCopy, type TaskInput } from "../workers/tasks.js";
import type { QueryContext } from "./query-context.js";

const LOG_INTERVAL_MS = 10_000;

function fieldsOf(record: RecordCopy): Partial<DeadLetter> {
  const bytes = asBuffer(record.bytes);
  const value = isUtf8(bytes) ? { value: bytes.toString() } : { valueBase64: bytes.toString("base64") };
  return { position: record.position, ...value };
}

const placeOf = (letter: DeadLetter) => (letter.position ? ` at ${JSON.stringify(letter.position)}` : "");

/** Turns one query's rejections into dead letters, and publishes, counts and logs them. */
export class DeadLetters {
  private loggedAtMs = -Infinity;
  private unlogged = 0;

  constructor(private readonly query: QueryContext) {}

  /** `known` has the records that a worker has described already. The others are read from the WAL again. */
  async encode(
    plan: BatchPlan,
    rejections: readonly Rejection[],
    input: TaskInput | undefined,
    known: ReadonlyMap<number, RecordCopy> = new Map(),
  ): Promise<Buffer> {
    const { job, name, spec, feed } = this.query;
    const origins = originsOf(rejections).filter((origin) => !known.has(origin));
    const described =
      input && origins.length > 0 ? await job.tasks.run({ kind: "describe", ...input, origins }) : known;

    const letters = rejections.map(({ cause, reason, origin = -1, row }): DeadLetter => {
      const record = known.get(origin) ?? described.get(origin);
      const batch = { shard: job.settings.shard, batch: plan.batch, time: new Date(plan.timeMs).toISOString() };
      return { query: name, ...batch, cause, reason, source: feed.spec.name, ...(record && fieldsOf(record)), row };
    });
    if (letters[0] && spec.onError === "fail") {
      throw new OncewardError(
        "BAD_RECORD",
        `Query "${name}" cannot use the record${placeOf(letters[0])} (${letters[0].cause}): ${letters[0].reason}.`,
        'Change the job to handle it, or drop onError: "fail" to keep such records as dead letters.',
      );
    }
    return encodeDeadLetters(letters);
  }

  async publish(batch: number, part: number | "refused", bytes: Buffer, isRepeat: boolean): Promise<void> {
    const { job, name } = this.query;
    await publishDeadLetters(job.owner, this.query, batch, part, bytes);
    if (isRepeat) return;
    const letters = decodeDeadLetters(bytes);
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
