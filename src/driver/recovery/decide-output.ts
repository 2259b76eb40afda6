import type { BatchResult, Progress } from "../../checkpoint/records.js";
import { OncewardError } from "../../common/errors.js";
import type { Marker, OutputState, WriterIdentity } from "../../sinks/sink.js";
import type { Acceptance } from "../job-spec.js";

export interface FoundOutput {
  /** For messages. */
  readonly destination: string;
  readonly locateResult: (batch: number) => string;
  readonly writer: WriterIdentity;
  /** Those of all the queries that the job has now. They may share an output. */
  readonly queryIds: readonly string[];
  readonly output: OutputState;
  readonly finished: Progress;
  /** The result that the sink may or may not have. */
  readonly pending: BatchResult | undefined;
  /** Whether this process has asked for a claim before. Its reply may have been lost. */
  readonly hasTriedClaim: boolean;
  /** A mismatch can be accepted only at the start, not after a later outage. */
  readonly isStarting: boolean;
  readonly accept: readonly Acceptance[];
}

export interface OutputRecovery {
  readonly claim: Marker;
  readonly replaces: Marker | undefined;
  /** The facts of a mismatch that the user has accepted. The claim is then forced. */
  readonly accepted?: string;
}

export function ownMarker(output: OutputState, writer: WriterIdentity): Marker | undefined {
  return output.markers.find((marker) => marker.queryId === writer.queryId && marker.shard === writer.shard);
}

/** Commits of one result have attempts of their own, because a sink may refuse other rows each time. */
export const commitAttempt = (resultAttempt: string, id: string) => `${resultAttempt}-${id}`;

const isAt = (marker: Marker, progress: Progress) =>
  marker.batch === progress.sinkBatch && (marker.batch === 0 || marker.attempt.startsWith(progress.sinkAttempt));

const NEXT_STEPS = {
  "used-output": "Use another output, or the checkpoint that wrote it. To add to it, start with --accept used-output.",
  "missing-output": "Restore the output, or start with --accept missing-output to go on without those rows.",
};

/** Checks identity both ways: the output must hold what the checkpoint says, and nothing that it does not know of. */
export function decideOutput(found: FoundOutput): OutputRecovery {
  const { destination, writer, output, finished, pending, isStarting } = found;
  const latest = pending?.progress ?? finished;
  const own = ownMarker(output, writer);
  const generation = Math.max(latest.generation, own?.generation ?? 0);

  function mismatch(kind: keyof typeof NEXT_STEPS, facts: string, at: Progress, raise = 0): OutputRecovery {
    if (!isStarting || !found.accept.includes(kind)) {
      throw new OncewardError(kind === "used-output" ? "OUTPUT_USED" : "OUTPUT_MISSING", facts, NEXT_STEPS[kind]);
    }
    // The stored attempt names the refusals that go with it.
    const attempt = own && isAt(own, at) ? own.attempt : at.sinkAttempt;
    const claim = { ...writer, generation: generation + raise, batch: at.sinkBatch, attempt };
    return { claim, replaces: own, accepted: facts };
  }

  // Rows that a sink staged went with its output. Rows that the driver holds can still be written.
  const afterLoss = pending?.receipt === null ? finished : latest;
  const query = `query "${writer.queryName}"`;
  const where = output.markerLocation ? ` in ${output.markerLocation}` : "";

  if (!own) {
    if (afterLoss.sinkBatch > 0) {
      const facts = `The checkpoint says that ${query} wrote batch ${afterLoss.sinkBatch}, but ${destination} has none of its output, by the markers${where}.`;
      return mismatch("missing-output", facts, afterLoss);
    }
    const stranger = output.markers.find((marker) => !found.queryIds.includes(marker.queryId) && marker.batch > 0);
    if (!stranger) return { claim: { ...writer, generation, batch: 0, attempt: "" }, replaces: undefined };
    const origin = stranger.jobId === writer.jobId ? "that the job no longer has" : "of another checkpoint";
    const facts = `The ${query} is new to ${destination}, which holds output of a query "${stranger.queryName}" ${origin}.`;
    return mismatch("used-output", facts, finished);
  }

  if (own.batch < finished.sinkBatch) {
    const facts = `The checkpoint says that ${query} wrote batch ${finished.sinkBatch}, but ${destination} is at batch ${own.batch}${where}, as if restored from a backup.`;
    return mismatch("missing-output", facts, afterLoss);
  }
  const isUnknownEpoch = found.hasTriedClaim ? own.epoch > writer.epoch : own.epoch >= writer.epoch;
  if (isUnknownEpoch || !(isAt(own, finished) || isAt(own, latest))) {
    const orLost = own.batch > latest.batch ? `, or has lost ${found.locateResult(own.batch)}` : "";
    const facts = `The checkpoint is an old copy${orLost}: ${destination} holds batch ${own.batch} of ${query} from a run that it does not know of.`;
    // A new generation keeps the batches that are written again from replacing those that are there.
    return mismatch("used-output", facts, isAt(own, finished) ? finished : latest, 1);
  }
  if (output.emptied && isStarting) {
    const facts = `The checkpoint says that ${query} wrote to ${destination}, which is now empty.`;
    return mismatch("missing-output", facts, isAt(own, latest) ? latest : finished);
  }
  return { claim: { ...own, ...writer }, replaces: own };
}
