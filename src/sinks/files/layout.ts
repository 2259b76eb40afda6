import { numberedName } from "../../storage/stored-format.js";
import type { BatchIdentity, WriterIdentity } from "../sink.js";

/*
 *   <partition folders>/part-<query id>-<shard>-<generation>-<batch>-<index>.<format>
 *   _onceward/<query id>-<shard>/manifests/<sequence>.manifest
 *   _onceward/<query id>-<shard>/staged/<epoch>-<generation>-<batch>-<attempt>-<index>.staged
 *
 * Spark, Hive and Arrow skip a folder that starts with "_", and no name in it has the extension of a data file.
 */
export const BOOKKEEPING_FOLDER = "_onceward";

export const writerName = (writer: WriterIdentity) => `${writer.queryId}-${writer.shard}`;
export const manifestFolder = (name: string) => `${BOOKKEEPING_FOLDER}/${name}/manifests`;
export const stagedFolder = (writer: WriterIdentity) => `${BOOKKEEPING_FOLDER}/${writerName(writer)}/staged`;

/** A file's name without its extension. */
export function finalStem(writer: WriterIdentity, batch: BatchIdentity, index: number): string {
  const indexName = String(index).padStart(5, "0");
  return `part-${writerName(writer)}-${batch.generation}-${numberedName(batch.batch)}-${indexName}`;
}

export function stagedKey(writer: WriterIdentity, batch: BatchIdentity, index: number | "overflow"): string {
  return `${stagedFolder(writer)}/${writer.epoch}-${batch.generation}-${batch.batch}-${batch.attempt}-${index}.staged`;
}

/** NaN for a name that is not a staged file's. */
export function epochOfStaged(name: string): number {
  return Number(/^(\d+)-.*\.staged$/.exec(name)?.[1]);
}
