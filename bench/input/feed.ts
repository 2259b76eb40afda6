import { setTimeout as delay } from "node:timers/promises";
import { PARTITIONS } from "./topics.js";

/**
 * Sends a batch each `everyMs`, to the partitions in turn, until `batchAt` has no more or `stop` is called. It keeps
 * its pace whether or not the broker has answered. `sentAtMs` is by `performance.now()`.
 */
export function startFeed(producer, everyMs, batchAt) {
  const sentAtMs = [];
  let [isStopped, failure] = [false, undefined];

  async function sendAll() {
    const startMs = performance.now();
    let lastSend;
    for (let index = 0; !isStopped && !failure; index++) {
      const batch = batchAt(index);
      if (!batch) break;
      sentAtMs.push(performance.now());
      lastSend = producer.send(index % PARTITIONS, batch).catch((error) => (failure = error));
      const aheadMs = startMs + (index + 1) * everyMs - performance.now();
      if (aheadMs > 0) await delay(aheadMs);
    }
    await lastSend;
  }

  const sending = sendAll();
  async function ended() {
    await sending;
    if (failure) throw failure;
  }
  function stop() {
    isStopped = true;
    return ended();
  }
  return { sentAtMs, ended, stop };
}
