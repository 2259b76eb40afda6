import { onTestFinished } from "vitest";
import { rowsOf } from "../../src/columns/values.js";
import { systemClock } from "../../src/common/clock.js";
import { instantiate } from "../../src/common/module-ref.js";
import { nodeDisk } from "../../src/storage/node-disk.js";
import { recordingLogger, scratchFolder } from "./scratch.js";

/** Drives a source alone, with an array for its WAL. Pass the `frames` of an earlier harness to restart it. */
export async function openReceiver(source, { frames = [], ...overrides } = {}) {
  const stopping = new AbortController();
  const log = recordingLogger();
  const clock = overrides.clock ?? systemClock;
  const position = Object.entries(Object.assign({}, ...frames.map((frame) => frame.position)));
  const harness = {
    frames,
    log,
    lag: undefined,
    async stop() {
      stopping.abort();
      await harness.done.catch(() => undefined);
    },
    /** Decodes every frame as a worker thread would. */
    async read(columns = source.schema) {
      const reader = await instantiate(JSON.parse(JSON.stringify(source.reader)), nodeDisk);
      const records = await reader.read(frames, columns);
      const failed = new Set(records.failures.map((failure) => failure.row));
      return {
        ...records,
        rows: rowsOf(records.table).filter((_, row) => !failed.has(row)),
        deadLetters: records.failures.map(({ row, reason }) => ({ reason, ...records.describe(row) })),
      };
    },
  };
  harness.receiver = await source.open({
    job: "test",
    source: "input",
    shard: 0,
    epoch: 1,
    position: Object.fromEntries(position.filter(([, value]) => value !== null)),
    bounded: false,
    acceptsLostInput: false,
    signal: stopping.signal,
    log,
    clock,
    disk: nodeDisk,
    scratchFolder: scratchFolder(),
    async append(frame) {
      frames.push({ partition: "", ...frame, receivedAtMs: clock.now(), payload: Buffer.concat(frame.payload) });
    },
    isFull: () => false,
    waitForRoom: async () => {},
    recall(key) {
      const note = frames.flatMap((frame) => frame.notes ?? []).findLast((candidate) => candidate.key === key);
      return note && (note.expiresAtMs ?? Infinity) > clock.now() ? note.value : undefined;
    },
    reportLag: (lag) => (harness.lag = lag),
    ...overrides,
  });
  harness.done = harness.receiver.run();
  harness.done.catch(() => undefined);
  onTestFinished(async () => {
    await harness.stop();
    await harness.receiver.close();
  });
  return harness;
}
