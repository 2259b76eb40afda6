import { closeSync, fstatSync, openSync, readSync, writeFileSync } from "node:fs";
import type { Schema } from "../../columns/types.js";

export interface Extent {
  readonly offset: number;
  readonly sizeBytes: number;
}

export interface RecordedPiece extends Extent {
  /** The step of the replay at which it arrives. */
  readonly step: number;
  readonly partition: string;
  readonly records: number;
}

export interface RecordedSource {
  readonly name: string;
  readonly file: string;
  readonly records: number;
  /** The recording stopped at a cap. */
  readonly isCapped: boolean;
  /** In the order of their steps. */
  readonly pieces: readonly RecordedPiece[];
}

export interface RecordedQuery {
  readonly name: string;
  readonly schema: Schema;
  /** What in it could give other rows from the same input. */
  readonly suspects: readonly string[];
}

/** All that a run depends on, apart from the job's code. */
export interface Recording {
  readonly timeMs: number;
  /** How many steps bring records. */
  readonly inputSteps: number;
  readonly sources: readonly RecordedSource[];
  readonly queries: readonly RecordedQuery[];
}

function withDescriptor<Result>(file: string, flags: string, use: (descriptor: number) => Result): Result {
  const descriptor = openSync(file, flags);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function appendExtent(file: string, bytes: Buffer): Extent {
  return withDescriptor(file, "a", (descriptor) => {
    const offset = fstatSync(descriptor).size;
    writeFileSync(descriptor, bytes);
    return { offset, sizeBytes: bytes.length };
  });
}

export function readExtent(file: string, { offset, sizeBytes }: Extent): Buffer {
  const bytes = Buffer.alloc(sizeBytes);
  withDescriptor(file, "r", (descriptor) => readSync(descriptor, bytes, 0, sizeBytes, offset));
  return bytes;
}
