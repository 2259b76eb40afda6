import type { Clock } from "./clock.js";

/**
 * Measures waits on a clock that may be set to another time. A sleep counts as its delay, whatever the clock says
 * afterwards. Between sleeps, only the clock's steps forward count. One caller may sleep at a time.
 */
export class Stopwatch {
  private totalMs = 0;
  private readAtMs: number;

  constructor(private readonly clock: Clock) {
    this.readAtMs = clock.now();
  }

  elapsedMs(): number {
    const nowMs = this.clock.now();
    this.totalMs += Math.max(0, nowMs - this.readAtMs);
    this.readAtMs = nowMs;
    return this.totalMs;
  }

  async sleep(delayMs: number, signal: AbortSignal): Promise<void> {
    const wakeAtMs = this.elapsedMs() + delayMs;
    await this.clock.sleep(delayMs, signal);
    this.totalMs = wakeAtMs;
    this.readAtMs = this.clock.now();
  }
}
