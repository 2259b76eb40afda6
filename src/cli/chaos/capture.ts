import { setMaxListeners } from "node:events";
import path from "node:path";
import { systemClock } from "../../common/clock.js";
import type { Logger } from "../../common/log.js";
import type { Frame, Note, Source, StoredFrame } from "../../sources/source.js";
import { nodeDisk } from "../../storage/node-disk.js";
import { appendExtent, type Extent } from "./recording.js";

/** For each source. */
export interface Caps {
  readonly records: number;
  readonly sizeBytes: number;
}

export interface CapturedFrame extends Omit<StoredFrame, "payload">, Extent {
  /** Fewer than it holds, in the frame that passed the cap. */
  readonly keptRecords: number;
}

export interface Capture {
  readonly file: string;
  readonly frames: readonly CapturedFrame[];
  readonly records: number;
  readonly isCapped: boolean;
}

interface CaptureSettings {
  readonly job: string;
  readonly name: string;
  readonly folder: string;
  readonly caps: Caps;
  readonly log: Logger;
}

/** Takes what a source holds now, as a first start would, into a file. */
export async function capture(source: Source<unknown>, settings: CaptureSettings): Promise<Capture> {
  const { job, name, folder, caps, log } = settings;
  const [file, scratchFolder] = [path.join(folder, "frames"), path.join(folder, "scratch")];
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const frames: CapturedFrame[] = [];
  const notes = new Map<string, Note>();
  const total = { records: 0, sizeBytes: 0 };

  function keep({ partition = "", records, payload, weightBytes = 0, notes: given = [] }: Frame): void {
    for (const note of given) notes.set(note.key, note);
    const keptRecords = total.sizeBytes < caps.sizeBytes ? Math.min(records, caps.records - total.records) : 0;
    if (keptRecords < records) stopping.abort();
    if (keptRecords === 0) return;
    const extent = appendExtent(file, Buffer.concat(payload));
    frames.push({ partition, records, keptRecords, receivedAtMs: systemClock.now(), ...extent });
    total.records += keptRecords;
    total.sizeBytes += Math.max(extent.sizeBytes, weightBytes);
  }

  await nodeDisk.makeFolder(scratchFolder);
  const receiver = await source.open({
    job,
    source: name,
    shard: 0,
    epoch: 1,
    position: {},
    bounded: true,
    acceptsLostInput: false,
    signal: stopping.signal,
    log,
    clock: systemClock,
    disk: nodeDisk,
    scratchFolder,
    // A later turn, so that the abort does not come in the middle of the receiver's own step.
    append: (frame) => Promise.resolve(frame).then(keep),
    isFull: () => false,
    waitForRoom: () => Promise.resolve(),
    recall: (key) => notes.get(key)?.value,
    reportLag() {},
  });
  await receiver.run().finally(() => receiver.close());
  return { file, frames, records: total.records, isCapped: stopping.signal.aborted };
}
