import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { kafkaSource } from "../../src/sources/kafka/kafka-source.js";
import { openReceiver } from "../support/receiver-harness.js";

const BASE = { brokers: ["localhost:9092"], topic: "trips" };
const resumed = () => [{ records: 0, position: { version: 1, "trips/0": 5, "retired/0": 9 } }];

async function sourceFor(onConnection) {
  const server = createServer((socket) => onConnection(socket.on("error", () => undefined)));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { server, source: kafkaSource({ ...BASE, brokers: `127.0.0.1:${server.address().port}` }) };
}

/** Every sleep passes at once. */
function hurriedClock() {
  const clock = { nowMs: 0, delaysMs: [], now: () => clock.nowMs };
  clock.sleep = async (delayMs, signal) => {
    if (signal?.aborted) return;
    clock.delaysMs.push(delayMs);
    clock.nowMs += delayMs;
    await new Promise(setImmediate);
  };
  return clock;
}

test.each([
  [{ topics: "trips" }, 'Did you mean "topic"?'],
  [{ brokers: [] }, "lists no broker"],
  [{ brokers: ["localhost"] }, "not a host and a port"],
  [{ brokers: "a:1,b:70000" }, "Entry 2"],
  [{ topic: "a,b" }, "Use an array for several"],
  [{ topic: [] }, "does not name a topic"],
  [{ startingOffsets: "earlest" }, 'Did you mean "earliest"?'],
  [{ startingOffsets: 5 }, "none of the known forms"],
  [{ startingOffsets: { 0: 5 } }, "none of the known forms"],
  [{ startingOffsets: { trips: { 0: -1 } } }, "whole number"],
  [{ startingOffsets: { other: { 0: 1 } } }, "does not read"],
  [{ startingOffsets: { timestamp: "2024-05-01 12:00" } }, "with a zone"],
  [{ startingOffsets: { timestamp: "2024-02-30" } }, "not a time"],
  [{ endingOffsets: "earliest" }, "cannot be"],
  [{ ssl: { ca: "/etc/ca.pem" } }, "not their paths"],
  [{ sasl: { mechanism: "scram", username: "u", password: "p" } }, "mechanism cannot be"],
  [{ sasl: { mechanism: "plain", username: "u" } }, 'needs the option "password"'],
  [{ sasl: { mechanism: "oauthbearer", token: "text" } }, "Give it a function"],
  [{ groupId: "" }, "is not a name"],
  [{ discoveryInterval: 0 }, "100 ms or more"],
])("the options %j are refused", (options, advice) => {
  const error = { code: "INVALID_OPTION", message: expect.stringContaining(advice) };
  expect(() => kafkaSource({ ...BASE, ...options })).toThrow(expect.objectContaining(error));
});

test("no secret reaches the settings, the reader's options or an error", () => {
  const sasl = { mechanism: "PLAIN", username: "user", password: "secret" };
  const source = kafkaSource({ ...BASE, brokers: "a:1, [::1]:2", sasl, ssl: { passphrase: "secret" } });
  expect(source.settings).toMatchObject({ brokers: ["a:1", "[::1]:2"], ssl: true, sasl: "plain" });
  expect(JSON.stringify(source)).not.toContain("secret");
  for (const options of [{ brokers: "user:secret@host:9092" }, { sasl: "secret" }, { ssl: "secret" }]) {
    const error = expect.objectContaining({ message: expect.not.stringContaining("secret") });
    expect(() => kafkaSource({ ...BASE, ...options })).toThrow(error);
  }
});

test("at a first start, a cluster that cannot be reached is an error", async () => {
  const { source } = await sourceFor((socket) => socket.destroy());
  const error = { code: "SOURCE_UNUSABLE", message: expect.stringContaining(source.settings.brokers[0]) };
  await expect(openReceiver(source, { clock: hurriedClock() })).rejects.toMatchObject(error);
});

test("after an earlier start it is an outage, with back-off, few log lines and an unknown lag", async () => {
  const { source } = await sourceFor((socket) => socket.destroy());
  const clock = hurriedClock();
  const harness = await openReceiver(source, { frames: resumed(), clock });
  await vi.waitFor(() => expect(clock.delaysMs.length).toBeGreaterThan(12), { timeout: 30_000 });
  await harness.stop();
  await harness.done;
  expect(clock.delaysMs.slice(0, 4)).toEqual([100, 200, 400, 800]);
  expect(harness.log.lines.length).toSatisfy((lines) => lines >= 1 && lines <= 1 + clock.nowMs / 30_000);
  expect(harness.lag).toEqual({ "trips/0": null });
  await expect(harness.receiver.committed(resumed()[0].position)).rejects.toThrow('"onceward-test-input"');
});

test("a start that ignores startingOffsets says so, and how to start again", async () => {
  const { server } = await sourceFor((socket) => socket.destroy());
  const source = kafkaSource({ ...BASE, brokers: `127.0.0.1:${server.address().port}`, startingOffsets: "earliest" });
  const { log } = await openReceiver(source, { frames: resumed(), clock: hurriedClock() });
  expect(log.lines[0].message).toMatch(/checkpoint, which wins over startingOffsets.*use a new checkpoint location/);
});

test("a stop does not wait for a broker that never answers", async () => {
  const { server, source } = await sourceFor((socket) => socket.resume());
  const stopping = new AbortController();
  const opening = openReceiver(source, { signal: stopping.signal });
  const [socket] = await once(server, "connection");
  await once(socket, "data");
  stopping.abort();
  // A receiver that waited for its request to time out would take longer than this test may.
  const harness = await opening;
  await harness.done;
  expect(harness.frames).toEqual([]);
}, 25_000);

test("a position from a newer version is refused", async () => {
  const { source } = await sourceFor((socket) => socket.destroy());
  const frames = [{ records: 0, position: { version: 2 } }];
  await expect(openReceiver(source, { frames })).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
});
