import { backOffMs, type Clock } from "../../common/clock.js";
import type { Logger } from "../../common/log.js";

const LOG_INTERVAL_MS = 30_000;

/** Paces the retries and the log lines while some partition cannot be read. */
export class Outage {
  private retries = 0;
  private loggedAtMs = -Infinity;
  private isAnnounced = false;

  constructor(
    private readonly log: Logger,
    private readonly clock: Clock,
  ) {}

  report(problem: string): void {
    if (Math.abs(this.clock.now() - this.loggedAtMs) < LOG_INTERVAL_MS) return;
    this.loggedAtMs = this.clock.now();
    this.isAnnounced = true;
    this.log.warn(`Kafka cannot be read just now: ${problem.replace(/\.$/, "")}. Onceward keeps trying.`);
  }

  nextDelayMs(): number {
    return backOffMs(++this.retries);
  }

  end(): void {
    if (this.isAnnounced) this.log.info("Kafka can be read again.");
    this.isAnnounced = false;
    this.retries = 0;
  }
}
