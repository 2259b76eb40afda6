import { createHash } from "node:crypto";

/** A write is made while the job starts, while a query has records that it has not finished, or at another time. */
export type Moment = "start" | "batch" | "between";

/** How many writes a process made, by moment and step. */
export type WriteCounts = Record<Moment, number[]>;

/** A process dies before its nth write of this moment in this step. If that never comes, it dies before a later one. */
export interface Kill {
  readonly moment: Moment;
  readonly step: number;
  readonly write: number;
  /** The working state is deleted afterwards. */
  readonly losesState: boolean;
}

// The first lands in a batch, so that even one kill is a test, and the next finds something to recover.
const ROTATION: readonly Moment[] = ["batch", "start", "batch", "between", "batch"];

function seededRandom(seed: number): () => number {
  let draws = 0;
  return () => createHash("sha256").update(`${seed}/${draws++}`).digest().readUInt32LE() / 2 ** 32;
}

/** Spreads kills over the writes that the undisturbed run made. */
export function planKills(count: number, seed: number, counts: WriteCounts): Kill[] {
  const random = seededRandom(seed);
  let step = 0;
  return Array.from({ length: count }, (_, index) => {
    const moment = ROTATION[index % ROTATION.length]!;
    if (moment !== "start") {
      // Before the first step is over a function has nothing to forget, and after the last batch no kill can follow.
      const steps = counts[index === count - 1 ? moment : "batch"].flatMap((writes, each) =>
        writes > 0 && each > 0 ? each : [],
      );
      step = Math.max(step, steps[Math.floor(((index + random()) / count) * steps.length)] ?? 0);
    }
    const writes = counts[moment][moment === "start" ? 0 : step] ?? 0;
    return { moment, step, write: 1 + Math.floor(random() * writes), losesState: index % 3 === 0 };
  });
}

/** Counts the writes of one process. */
export class WriteCounter {
  readonly counts: WriteCounts = { start: [], batch: [], between: [] };

  constructor(private readonly kill: Kill | undefined) {}

  /** Returns whether the process is to die before this write. */
  count(moment: Moment, step: number): boolean {
    const counts = this.counts[moment];
    while (counts.length <= step) counts.push(0);
    const write = ++counts[step]!;
    const { kill } = this;
    if (!kill) return false;
    if (moment !== kill.moment) return kill.moment === "start";
    return moment === "start" || step === kill.step ? write >= kill.write : step > kill.step;
  }
}
