import type { StateSize } from "../state/state-store.js";

export const RECOVERY_CAUSES = ["restart", "sink-outage", "source-outage", "state-rebuild", "worker-death"] as const;

/** What happened, told as it happens. */
export type JobEvent =
  | { readonly kind: "synced"; readonly source: string; readonly records: number; readonly syncMs: number }
  | {
      readonly kind: "batch";
      readonly query: string;
      readonly inputRecords: number;
      readonly outputRows: number;
      readonly durationMs: number;
    }
  | { readonly kind: "dead-letters"; readonly query: string; readonly cause: string; readonly count: number }
  | { readonly kind: "checkpoint"; readonly durationMs: number }
  | { readonly kind: "recovery"; readonly cause: (typeof RECOVERY_CAUSES)[number] };

export type Observer = (event: JobEvent) => void;

export interface SourceStatus {
  readonly name: string;
  readonly walBytes: number;
  readonly isWalFull: boolean;
  /** Records that the source holds and the WAL does not yet. Null where that is not known. */
  readonly lagByPartition: Readonly<Record<string, number | null>>;
}

export interface QueryStatus {
  readonly name: string;
  readonly batch: number;
  /** Records in the WAL that the query has not finished. */
  readonly backlogRecords: number;
  readonly watermarkMs: number | null;
  readonly stateSize: StateSize;
  readonly isSinkUp: boolean;
  /** It has done all that it can, and waits for input or its trigger. */
  readonly isIdle: boolean;
}

export interface JobStatus {
  readonly phase: "running" | "stopping" | "stopped" | "failed";
  /** Since the checkpoint was last known to cover all finished work. */
  readonly checkpointAgeMs: number;
  readonly sources: readonly SourceStatus[];
  readonly queries: readonly QueryStatus[];
}
