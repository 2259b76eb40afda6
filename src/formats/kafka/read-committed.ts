import type { RecordBatch } from "./record-batch.js";

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

/** Tells which batches of one fetch a read_committed consumer sees. Show it every batch, in order. */
export class ReadCommittedFilter {
  /** Latest first. The broker lists them in the order in which they ended. */
  private readonly upcoming: AbortedTransaction[];
  private readonly abortingProducers = new Set<bigint>();

  constructor(aborted: readonly AbortedTransaction[]) {
    this.upcoming = aborted.toSorted((left, right) => right.firstOffset - left.firstOffset);
  }

  admits(batch: RecordBatch): boolean {
    if (!batch.isTransactional && !batch.isControl) return true;
    while ((this.upcoming.at(-1)?.firstOffset ?? Infinity) < batch.nextOffset) {
      this.abortingProducers.add(this.upcoming.pop()!.producerId);
    }
    if (batch.isAbortMarker()) this.abortingProducers.delete(batch.producerId);
    return !batch.isControl && !this.abortingProducers.has(batch.producerId);
  }
}
