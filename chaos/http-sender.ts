import { setTimeout as delay } from "node:timers/promises";

/** Posts to whichever worker is alive. `url` is undefined while there is none. */
export class HttpSender {
  url = undefined;
  retries = 0;

  /** Tries once. The fate of the body is "acknowledged", "refused", or "unknown" if no answer settled it. */
  async post(body, headers = {}) {
    while (!this.url) await delay(5);
    try {
      const response = await fetch(this.url, { method: "POST", body, headers });
      await response.arrayBuffer();
      if (response.status === 200) return "acknowledged";
      return response.status === 500 ? "unknown" : "refused";
    } catch {
      return "unknown";
    }
  }

  /** Repeats the request under one idempotency key until it is acknowledged, as a careful sender does. */
  async deliver(body, key) {
    while ((await this.post(body, { "Idempotency-Key": key })) !== "acknowledged") {
      this.retries++;
      await delay(10);
    }
  }
}
