import { setTimeout as delay } from "node:timers/promises";

/** Posts to whichever worker is alive. `url` is undefined while there is none. */
export class HttpSender {
  url = undefined;
  hasGivenUp = false;
  retries = 0;
  /** Requests that are on their way, or wait for their reply. */
  unanswered = 0;

  /** Tries once. The fate of the body is "acknowledged", "refused", or "unknown" if no answer settled it. */
  async post(body, headers = {}) {
    while (!this.url && !this.hasGivenUp) await delay(5);
    if (this.hasGivenUp) throw new Error("The sender has given up.");
    this.unanswered++;
    try {
      const response = await fetch(this.url, { method: "POST", body, headers });
      await response.arrayBuffer();
      if (response.status === 200) return "acknowledged";
      return response.status === 500 ? "unknown" : "refused";
    } catch {
      return "unknown";
    } finally {
      this.unanswered--;
    }
  }

  /** Repeats the request under one idempotency key until it is acknowledged, as a careful sender does. */
  async deliver(body, key) {
    while ((await this.post(body, { "Idempotency-Key": key })) !== "acknowledged") {
      this.retries++;
      await delay(25);
    }
  }
}
