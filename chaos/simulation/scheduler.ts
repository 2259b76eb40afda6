import { setImmediate as nextTurn } from "node:timers/promises";

const START_MS = Date.UTC(2024, 0, 1);

/** Simulated time. One event runs at a time, once all that the last one set going has come to rest. */
export class Scheduler {
  nowMs = START_MS;
  #events = [];

  /** `owner` is the worker that the event belongs to, if any. A frozen worker's events wait. */
  after(delayMs, run, owner) {
    const event = { atMs: this.nowMs + delayMs, run, owner };
    this.#events.push(event);
    return event;
  }

  cancel(matches) {
    this.#events = this.#events.filter((event) => !matches(event));
  }

  sleep(delayMs, signal, owner) {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = () => {
        this.cancel((other) => other === event);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const event = this.after(delayMs, wake, owner);
      signal?.addEventListener("abort", wake);
    });
  }

  async until(isTrue) {
    while (!isTrue()) await this.sleep(20);
  }

  /** It also returns if nothing is left to happen. */
  async runUntil(isOver) {
    for (await nextTurn(); !isOver(); await nextTurn()) {
      let next;
      for (const event of this.#events) {
        if (!event.owner?.isFrozen && event.atMs < (next?.atMs ?? Infinity)) next = event;
      }
      if (!next) return;
      this.#events.splice(this.#events.indexOf(next), 1);
      this.nowMs = Math.max(this.nowMs, next.atMs);
      next.run();
    }
  }
}
