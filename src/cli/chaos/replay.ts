import { once } from "node:events";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { OncewardError } from "../../common/errors.js";
import type { Receiver, ReceiverContext, Source } from "../../sources/source.js";
import { sourceWith } from "../../sources/source-with.js";
import { ManualClock } from "../../testing/manual-clock.js";
import { PIECE_READER } from "./pieces.js";
import { readExtent, type RecordedSource, type Recording } from "./recording.js";

export const STEP_MS = 10_000;
/** After the last record, so that timers fire and partitions fall idle. */
const QUIET_MS = 10 * 60_000;

const receiverOf = (run = () => Promise.resolve()): Receiver => ({ run, close: () => Promise.resolve() });

/** Appends the pieces that a WAL lacks. */
class Player {
  private appended: number;

  constructor(
    private readonly source: RecordedSource,
    private readonly context: ReceiverContext,
  ) {
    this.appended = (context.position.pieces as number | undefined) ?? 0;
  }

  async playThrough(step: number): Promise<void> {
    const { file, pieces } = this.source;
    // A partition counts as caught up only after its last step. Until then the engine's verdict on whether it is idle
    // would rest on what the process remembers.
    const lag = new Map(pieces.map((piece) => [piece.partition, piece.step < step ? 0 : null]));
    this.context.reportLag(lag.size > 0 ? Object.fromEntries(lag) : { "": 0 });

    const appends: Promise<void>[] = [];
    for (const piece of pieces.slice(this.appended).filter((each) => each.step <= step)) {
      const { partition, records } = piece;
      const position = { pieces: ++this.appended };
      appends.push(this.context.append({ partition, records, payload: [readExtent(file, piece)], position }));
    }
    await Promise.all(appends);
  }
}

/**
 * Gives a job its recorded input in steps, each with a time of its own. No query sees a part of a step, and the next
 * begins only when all have done what follows from it. A restart first completes the step that it finds begun. So the
 * batches, their times and their watermarks follow from the recording alone, wherever the job is killed.
 *
 * The steps that bring records are followed by a quiet one, and then by the end of the input.
 */
export class Replay {
  readonly clock: ManualClock;
  step: number;
  private readonly players: Player[] = [];
  private readonly ending = new AbortController();

  constructor(
    private readonly recording: Recording,
    private readonly stepFile: string,
  ) {
    this.step = existsSync(stepFile) ? Number(readFileSync(stepFile, "utf8")) : 0;
    this.clock = new ManualClock(this.timeMs);
    if (this.hasEnded) this.ending.abort();
  }

  get hasEnded(): boolean {
    return this.step > this.recording.inputSteps;
  }

  /** Call it only while every query sleeps. */
  async advance(): Promise<void> {
    writeFileSync(`${this.stepFile}.next`, String(++this.step));
    renameSync(`${this.stepFile}.next`, this.stepFile);
    await this.clock.holding(async () => {
      this.clock.advance(this.timeMs - this.clock.now());
      for (const player of this.players) await player.playThrough(this.step);
      if (this.hasEnded) this.ending.abort();
      await nextTurn();
    });
  }

  /** For a source that queries read. */
  stepped(name: string, source: Source<unknown>): Source<unknown> {
    return this.replacing(name, source, async (player, context) => {
      this.players.push(player);
      // No query runs until every source is open.
      await player.playThrough(this.step);
      const signal = AbortSignal.any([context.signal, this.ending.signal]);
      return receiverOf(async () => void (signal.aborted || (await once(signal, "abort"))));
    });
  }

  /** For a source that a static table, `collect` or `show` reads. */
  whole(name: string, source: Source<unknown>): Source<unknown> {
    return this.replacing(name, source, async (player) => {
      for (let step = 0; step <= this.recording.inputSteps; step++) await player.playThrough(step);
      return receiverOf();
    });
  }

  private get timeMs(): number {
    const { timeMs, inputSteps } = this.recording;
    return timeMs + (this.step < inputSteps ? this.step * STEP_MS : inputSteps * STEP_MS + QUIET_MS);
  }

  private replacing(
    name: string,
    source: Source<unknown>,
    open: (player: Player, context: ReceiverContext) => Promise<Receiver>,
  ): Source<unknown> {
    const recorded = this.recording.sources.find((each) => each.name === name);
    if (!recorded) {
      const facts = `The job had no source "${name}" when its input was recorded.`;
      throw new OncewardError("JOB_CHANGED", facts, "Make its definition the same each time that it is loaded.");
    }
    return sourceWith(source, {
      reader: PIECE_READER,
      open: (context) => open(new Player(recorded, context), context),
    });
  }
}

/** Logs a static table before the first batch and never again. A new version at each restart would add a batch. */
export function loggedOnce(table: Source<unknown>): Source<unknown> {
  return sourceWith(table, {
    async open(context) {
      if (!context.position.isLogged) {
        const receiver = await table.open({ ...context, bounded: true });
        await receiver.run().finally(() => receiver.close());
        await context.append({ records: 0, payload: [], position: { isLogged: true } });
      }
      context.reportLag({ "": 0 });
      return receiverOf();
    },
  });
}
