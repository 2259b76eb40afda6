import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { DEFAULT_LIMITS } from "../../../src/sources/files/file-options.js";
import { fileSourceWithLimits } from "../../../src/sources/files/file-source.js";
import { openReceiver } from "../../support/receiver-harness.js";
import { scratchFolder } from "../../support/scratch.js";

let writes = 0;

/** Each write gets a modification time of its own, long ago, so that a bounded run does not wait for it. */
export function put(folder, name, content) {
  const file = path.join(folder, name);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, content);
  utimesSync(file, 1000, 1000 + ++writes);
  return file;
}

export function sourceOf({ frameBytes, maxRecordBytes, ...options }) {
  return fileSourceWithLimits(options, {
    frameBytes: frameBytes ?? DEFAULT_LIMITS.frameBytes,
    maxRecordBytes: maxRecordBytes ?? DEFAULT_LIMITS.maxRecordBytes,
  });
}

/** A bounded run, and all that its log then holds. */
export async function run(options, overrides = {}) {
  const harness = await openReceiver(sourceOf(options), { bounded: true, ...overrides });
  await harness.done;
  const result = await harness.read();
  expect(result.table.length).toBe(harness.frames.reduce((sum, frame) => sum + frame.records, 0));
  const warnings = harness.log.lines.filter((line) => line.level === "warn").map((line) => line.message);
  return { ...result, harness, frames: harness.frames, warnings };
}

export function readContent(content, options) {
  return run({ path: put(scratchFolder(), "input", content), ...options });
}

/** Each dead letter's line and text. */
export function letters({ deadLetters }) {
  return deadLetters.map(({ position, bytes }) => [position.line, Buffer.from(bytes).toString()]);
}

export const refusal = (code, text) => ({ code, message: expect.stringMatching(text) });

/** Time moves only when the receiver sleeps, and it sleeps until the test lets it go on. */
export function steppedClock() {
  let nowMs = Date.now();
  let wake;
  let noteAsleep;
  let asleep = new Promise((resolve) => (noteAsleep = resolve));
  return {
    now: () => nowMs,
    async sleep(delayMs, signal) {
      if (signal.aborted) return;
      await new Promise((resolve) => {
        wake = resolve;
        signal.onabort = resolve;
        noteAsleep();
      });
      nowMs += delayMs;
    },
    jump: (byMs) => (nowMs += byMs),
    asleep: () => asleep,
    step() {
      asleep = new Promise((resolve) => (noteAsleep = resolve));
      wake();
      return asleep;
    },
  };
}

export async function watch(options, overrides = {}) {
  const clock = steppedClock();
  const harness = await openReceiver(sourceOf(options), { clock, ...overrides });
  await Promise.race([clock.asleep(), harness.done]);
  return Object.assign(harness, {
    jumpClock: clock.jump,
    async polls(count) {
      for (let i = 0; i < count; i++) await Promise.race([clock.step(), harness.done]);
    },
    values: async () => (await harness.read()).rows.map((row) => row.value),
  });
}
