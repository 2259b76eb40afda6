import type { FrameMeta } from "./frame-meta.js";

/** What is known of each partition of a source, for judging whether it is idle. */
export class Partitions {
  /** Undefined until the receiver has reported. */
  lag: Readonly<Record<string, number | null>> | undefined;
  private readonly lastSequences = new Map<string, number>();

  /** Called in order, as soon as a frame is on its way to the WAL. */
  noteFrame(sequence: number, { partition = "", records }: FrameMeta): void {
    if (records > 0) this.lastSequences.set(partition, sequence);
  }

  names(): string[] {
    return [...Object.keys(this.lag ?? {}), ...this.lastSequences.keys()];
  }

  hasRecordsAfter(partition: string, sequence: number): boolean {
    return (this.lastSequences.get(partition) ?? 0) > sequence;
  }

  /** Whether the source is known to hold nothing more for it just now. One no longer listed never will. */
  isCaughtUp(partition: string): boolean {
    return this.lag !== undefined && (!Object.hasOwn(this.lag, partition) || this.lag[partition] === 0);
  }
}
