import { setTimeout as delay } from "node:timers/promises";
import { KAFKA_PARTITIONS } from "./kafka-input.js";

const LONGEST_PAUSE_MS = { http: 400, kafka: 1400 };

/** Senders that each make one request after another. `senders` has a list of sending functions for each input. */
export class Load {
  failure = undefined;
  #isOpen = true;

  constructor(ledger, senders) {
    this.ledger = ledger;
    this.senders = senders;
    const loops = Object.entries(senders).flatMap(([input, sends]) => sends.map((send) => this.#repeat(input, send)));
    this.ended = Promise.all(loops).catch((error) => (this.failure = error));
  }

  /** Resolves when every request has its fate. */
  stop() {
    this.#isOpen = false;
    return this.ended;
  }

  /** Gets one more record into every partition of every input. */
  async sendToEveryPartition() {
    for (const [input, [send]] of Object.entries(this.senders)) {
      let fate;
      while (fate !== "acknowledged") fate = await this.ledger.request(input, send, KAFKA_PARTITIONS);
    }
  }

  async #repeat(input, send) {
    while (this.#isOpen) {
      await this.ledger.request(input, send);
      await delay(this.ledger.random() * LONGEST_PAUSE_MS[input]);
    }
  }
}

/** Two senders retry under idempotency keys. Two never retry, so some of their records have unknown fates. */
export function httpSenders(sender) {
  const careful = (lines, key) => sender.deliver(lines.join("\n"), key).then(() => "acknowledged");
  const careless = (lines) => sender.post(lines.join("\n"));
  return [careful, careful, careless, careless];
}
