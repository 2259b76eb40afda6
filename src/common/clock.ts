export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Resolves after the delay, or as soon as the signal aborts. It never rejects. */
  sleep(delayMs: number, signal?: AbortSignal): Promise<void>;
}

// Node fires a longer timer at once.
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Node's own would make an error, with its stack, each time that a batch wakes a sleeper. */
function delay(delayMs: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, delayMs);
    signal?.addEventListener("abort", end);
  });
}

export const systemClock: Clock = {
  now: () => Date.now(),
  async sleep(delayMs, signal) {
    for (let leftMs = delayMs; leftMs > 0 && !signal?.aborted; leftMs -= LONGEST_TIMER_MS) {
      await delay(Math.min(leftMs, LONGEST_TIMER_MS), signal);
    }
  },
};

/** The wait after a run of failures: it doubles from 100 ms up to 10 s. */
export function backOffMs(failures: number): number {
  return Math.min(100 * 2 ** (failures - 1), 10_000);
}
