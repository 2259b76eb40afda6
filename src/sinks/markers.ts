import { OncewardError } from "../common/errors.js";
import type { BatchIdentity, Marker, SinkBatch, WriterIdentity } from "./sink.js";

/* The rules of markers. A sink applies them to the marker that it read within the write that will replace it. */

function fenced(facts: string): OncewardError {
  return new OncewardError("FENCED", facts, "Leave this process stopped, and run only one copy of the job at a time.");
}

/** Throws FENCED if a later start of the query has claimed the output. */
export function checkEpoch(stored: Marker | undefined, writer: WriterIdentity, destination: string): void {
  if (!stored || stored.epoch <= writer.epoch) return;
  throw fenced(
    `A later start of query "${writer.queryName}" has taken over ${destination}: ` +
      `its epoch is ${stored.epoch}, and this one's is ${writer.epoch}.`,
  );
}

const COMPARED_FIELDS = ["jobId", "queryId", "shard", "epoch", "generation", "batch", "attempt"] as const;

function describeMarker(marker: Marker | undefined): string {
  return marker ? `batch ${marker.batch} of epoch ${marker.epoch}` : "no marker";
}

/** Throws FENCED unless `marker` may take the place of `stored`. */
export function checkClaim(
  stored: Marker | undefined,
  marker: Marker,
  options: { readonly replaces: Marker | undefined; readonly force: boolean },
  destination: string,
): void {
  if (options.force) return;
  checkEpoch(stored, marker, destination);
  if (COMPARED_FIELDS.every((field) => stored?.[field] === options.replaces?.[field])) return;
  throw fenced(
    `Another writer changed the marker of query "${marker.queryName}" in ${destination} while this one was starting: ` +
      `expected ${describeMarker(options.replaces)}, found ${describeMarker(stored)}.`,
  );
}

function covers(stored: BatchIdentity, batch: BatchIdentity): boolean {
  return stored.generation === batch.generation ? stored.batch >= batch.batch : stored.generation > batch.generation;
}

/** False if the marker already covers the batch. Throws if the writer is fenced, or the output has lost batches. */
export function needsCommit(
  stored: Marker | undefined,
  writer: WriterIdentity,
  batch: SinkBatch,
  destination: string,
): boolean {
  checkEpoch(stored, writer, destination);
  if (stored && covers(stored, batch)) return false;
  if (stored && stored.batch >= batch.previousBatch) return true;
  const finding = stored ? `is at batch ${stored.batch}, though batch ${batch.previousBatch} was committed` : "is gone";
  throw new OncewardError(
    "OUTPUT_MISSING",
    `The marker of query "${writer.queryName}" in ${destination} ${finding}, so rows may have been lost.`,
    "Restore the output, or start with --accept missing-output to go on without them.",
  );
}
