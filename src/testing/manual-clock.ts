import type { Clock } from "../common/clock.js";

interface Sleeper {
  readonly untilMs: number;
  readonly signal: AbortSignal | undefined;
  readonly wake: () => void;
}

/** A clock that moves only when it is told to. */
export class ManualClock implements Clock {
  /** Called whenever something goes to sleep. */
  onSleep = (): void => undefined;
  private readonly sleepers = new Set<Sleeper>();
  private isHolding = false;

  constructor(private nowMs: number) {}

  now(): number {
    return this.nowMs;
  }

  /** How many are asleep. */
  get sleeping(): number {
    return this.sleepers.size;
  }

  sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const onAbort = () => this.wakeThoseDue();
      const wake = () => resolve(signal?.removeEventListener("abort", onAbort));
      this.sleepers.add({ untilMs: this.nowMs + delayMs, signal, wake });
      signal?.addEventListener("abort", onAbort);
      this.wakeThoseDue();
      this.onSleep();
    });
  }

  advance(byMs: number): void {
    this.nowMs += byMs;
    this.wakeThoseDue();
  }

  /** Keeps every sleeper asleep during some work, so that all of it is seen at once. */
  async holding(work: () => Promise<unknown>): Promise<void> {
    this.isHolding = true;
    try {
      await work();
    } finally {
      this.isHolding = false;
      this.wakeThoseDue();
    }
  }

  private wakeThoseDue(): void {
    if (this.isHolding) return;
    for (const sleeper of this.sleepers) {
      if (sleeper.untilMs > this.nowMs && !sleeper.signal?.aborted) continue;
      this.sleepers.delete(sleeper);
      sleeper.wake();
    }
  }
}
