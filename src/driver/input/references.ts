import { once } from "node:events";
import { codeOf, messageOf, OncewardError } from "../../common/errors.js";
import type { Refetcher } from "../../sources/source.js";
import type { JobContext } from "../job-context.js";
import type { SourceSpec } from "../job-spec.js";
import type { Payloads } from "../workers/tasks.js";
import type { FrameMeta } from "./frame-meta.js";
import { HeldPayloads } from "./held-payloads.js";

/** A batch is at most what is held, and the workers stand still between batches. */
const MOST_HELD_BYTES = 80 * 2 ** 20;
/** How long a job that is stopping goes on fetching for its last batch. */
const STOP_GRACE_MS = 5000;

/** A source cannot be read again just now. The batch waits, as it does for a sink. */
export class SourceOutage extends Error {}

/** Finds the payloads of frames that were logged as references: in memory, or else at their source. */
export class References {
  readonly held: HeldPayloads;
  private refetcher: Promise<Refetcher> | undefined;
  private readonly closing = new AbortController();

  constructor(
    private readonly job: JobContext,
    private readonly spec: SourceSpec,
  ) {
    this.held = new HeldPayloads(Math.min(MOST_HELD_BYTES, job.settings.maxWalBytes));
  }

  /** The frames are numbered from `firstSequence`. Their payloads hold until `use` has ended. */
  async lend<Result>(
    frames: readonly FrameMeta[],
    firstSequence: number,
    use: (payloads: Payloads) => Promise<Result>,
  ): Promise<Result> {
    const payloads = frames.map((frame, index) => frame.reference && this.held.borrow(firstSequence + index));
    const borrowed = payloads.flatMap((payload, index) => (payload ? firstSequence + index : []));
    try {
      const found: Payloads[number][] = [];
      for (const [index, frame] of frames.entries()) {
        found.push(payloads[index] ?? (frame.reference && (await this.refetch(frame))));
      }
      return await use(found);
    } finally {
      for (const sequence of borrowed) this.held.giveBack(sequence);
    }
  }

  async close(): Promise<void> {
    if (this.closing.signal.aborted) return;
    this.closing.abort();
    await (await this.refetcher)?.close();
  }

  /** A source that does not answer must not keep the job from its last checkpoint. */
  private async closeAfterStop(): Promise<void> {
    const { signal, clock } = this.job;
    if (!signal.aborted) await once(signal, "abort");
    await clock.sleep(STOP_GRACE_MS, this.closing.signal);
    await this.close();
  }

  private async refetch({ partition = "", records, reference }: FrameMeta): Promise<Payloads[number]> {
    const { name, source } = this.spec;
    if (!source.refetcher) throw new Error(`The source "${name}" has logged a reference, and has no refetcher.`);
    if (!this.refetcher) this.closeAfterStop().catch(this.job.fail);
    const refetcher = await (this.refetcher ??= source.refetcher());
    try {
      return Buffer.concat(await refetcher.refetch({ partition, records, reference: reference! }));
    } catch (error) {
      if (!(error instanceof OncewardError))
        throw new SourceOutage(`Cannot read "${name}" again (${messageOf(error)}).`);
      if (codeOf(error) !== "INPUT_CHANGED") throw error;
      return { facts: error.facts, nextStep: error.nextStep };
    }
  }
}
