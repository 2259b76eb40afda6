import path from "node:path";
import { shardFolder } from "../checkpoint/records.js";
import { OncewardError } from "../common/errors.js";
import { StateStore } from "../state/state-store.js";
import type { Disk } from "../storage/disk.js";
import type { JobContext } from "./job-context.js";
import type { RunSettings } from "./job-spec.js";

export function dataPath(settings: RunSettings, area: "wal" | "level" | "scratch", name: string): string {
  return path.join(settings.dataDir, area, shardFolder(settings.shard), name);
}

export async function openState(job: JobContext, name: string): Promise<StateStore> {
  const { disk, openKeyValue, settings } = job;
  const folder = dataPath(settings, "level", name);
  return StateStore.open({ disk, openKeyValue, folder, memoryBytes: settings.stateMemoryBytes });
}

/** Takes the single-writer lock on a folder's shard, and returns its release. */
export async function lockFolder(disk: Disk, folder: string, shard: number): Promise<() => Promise<void>> {
  await disk.makeFolder(folder);
  const release = await disk.lock(path.join(folder, `${shardFolder(shard)}.lock`));
  if (release) return release;
  throw new OncewardError(
    "ALREADY_RUNNING",
    `Another process is running a job in ${folder}.`,
    "Stop it first, or give this job a checkpoint location and a data folder of its own.",
  );
}
