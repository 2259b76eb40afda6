import path from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { definitionOf, driverFor } from "../../src/api/job.js";
import { readDeadLetters } from "../../src/checkpoint/dead-letters.js";
import { systemClock } from "../../src/common/clock.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { openStore } from "../../src/storage/open-store.js";
import { mortalRuntime } from "../../src/testing/mortal-runtime.js";
import { recordingLogger, scratchFolder } from "./scratch.js";

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 2 });

/** Runs jobs on the real driver in this process, on one checkpoint location. Checkpoints come only when asked for. */
export function testEngine(folder = scratchFolder()) {
  const engine = {
    folder,
    checkpoint: path.join(folder, "checkpoint"),
    data: path.join(folder, "data"),
    log: recordingLogger(),
    events: [],
    /** Added to the real time. Long sleeps are cut short, so that back-off and polling cost a test nothing. */
    clockOffsetMs: 0,

    async start(job, { watch, overrides, ...options } = {}) {
      const life = mortalRuntime(watch);
      const clock = {
        now: () => Date.now() + engine.clockOffsetMs,
        sleep: (delayMs, signal) => systemClock.sleep(delayMs === 86_400_000 ? delayMs : Math.min(delayMs, 5), signal),
      };
      const defaults = { checkpointLocation: engine.checkpoint, dataDir: engine.data, checkpointInterval: "1 day" };
      const driver = driverFor(
        await definitionOf(job),
        { ...defaults, threads: 0, logger: engine.log, ...options },
        {
          disk: life.disk,
          openKeyValue: life.openKeyValue,
          clock,
          observer: (event) => engine.events.push(event),
          ...overrides,
        },
      );
      const { ended } = await driver.start();
      ended.catch(() => {});
      const running = {
        ended,
        life,
        status: () => driver.status(),
        stop: () => (driver.stop(), ended),
        async kill() {
          life.kill();
          await running.stop().catch(() => {});
        },
        /** Waits until every query has finished what the WAL holds. */
        async drained() {
          const isDrained = () => driver.status().queries.every((query) => query.backlogRecords === 0);
          await eventually(() => expect(isDrained() || driver.status().phase === "failed").toBe(true));
          if (driver.status().phase === "failed") await ended;
        },
      };
      onTestFinished(running.kill);
      return running;
    },

    /** Finishes what the WAL holds, and stops. */
    async catchUp(job, options = {}) {
      const { ended } = await engine.start(job, { availableNow: true, ...options });
      await ended;
    },

    /** Starts the job, sends each list of records as a batch of its own, and stops. */
    async run(job, source, batches, options = {}) {
      const running = await engine.start(job, options);
      for (const records of batches) {
        await source.send(records);
        await running.drained();
      }
      await running.stop();
    },

    async deadLetters() {
      const letters = [];
      for await (const letter of readDeadLetters(openStore(engine.checkpoint, nodeDisk))) letters.push(letter);
      return letters;
    },
  };
  return engine;
}
