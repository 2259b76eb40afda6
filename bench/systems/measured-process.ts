import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import path from "node:path";
import { startProcess } from "../../test/support/worker-process.js";

const POLL_MS = 50;
const MS_PER_CLOCK_TICK = 10;
const LONGEST_SILENCE_MS = 300_000;

export const jobFile = (...names) => path.join(import.meta.dirname, "../jobs", ...names);

/** Covers all threads. CPU time also covers the children that have ended. Undefined once the process has. */
function usageOf(pid) {
  try {
    const status = readFileSync(`/proc/${pid}/status`, "latin1");
    const megabytes = (name) => new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1] / 1024;
    const ticks = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1).split(" ").slice(11, 15);
    const cpuMs = ticks.reduce((sum, count) => sum + count * MS_PER_CLOCK_TICK, 0);
    const unmappedMb = megabytes("VmRSS") - megabytes("RssFile");
    return { cpuMs, residentMb: megabytes("VmRSS"), peakMb: megabytes("VmHWM"), unmappedMb };
  } catch {
    return undefined;
  }
}

/**
 * Starts a system, which is always one process. It tells of its progress in JSON lines on standard error, each with
 * the `time` and the `inputRecords` since the line before. Those of a batch also have its `durationMs`.
 */
export function startMeasured(command, { cwd, env }) {
  const progress = new EventEmitter();
  const samples = [];
  const totals = { records: 0, outputRows: 0 };
  function onLog({ time, inputRecords, outputRows = 0, durationMs, backlogRecords }) {
    if (inputRecords === undefined) return;
    totals.records += inputRecords;
    totals.outputRows += outputRows;
    samples.push({ timeMs: Date.parse(time), records: totals.records, durationMs, backlogRecords });
    progress.emit("change");
  }

  const startMs = Date.now();
  const child = startProcess(command, { cwd, env, onLog });
  let [lastUsage, endMs, peakUnmappedMb] = [undefined, undefined, 0];
  function usage() {
    lastUsage = (endMs === undefined && usageOf(child.pid)) || lastUsage;
    peakUnmappedMb = Math.max(peakUnmappedMb, lastUsage?.unmappedMb ?? 0);
    return lastUsage;
  }
  const poller = setInterval(usage, POLL_MS);
  function noteEnd() {
    endMs = Date.now();
    clearInterval(poller);
    progress.emit("change");
  }
  child.exited.then(noteEnd, noteEnd);

  /** Fails if the process ends first, or stops making progress. */
  async function until(isReached) {
    while (!isReached(totals)) {
      if (endMs !== undefined) {
        await child.succeeded();
        throw new Error(`${command[0]} ended after only ${totals.records} records.`);
      }
      const silence = setTimeout(() => progress.emit("error", new Error("The job is stuck.")), LONGEST_SILENCE_MS);
      await once(progress, "change").finally(() => clearTimeout(silence));
    }
  }

  return {
    ...child,
    startMs,
    samples,
    totals,
    usage,
    until,
    untilRecords: (count) => until(({ records }) => records >= count),
    /** Waits for the process to end by itself. */
    async finished() {
      await until(() => endMs !== undefined);
      await child.succeeded();
      return { ...lastUsage, peakUnmappedMb, elapsedMs: endMs - startMs };
    },
  };
}
