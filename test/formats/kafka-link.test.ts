import { once } from "node:events";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { BrokerLink, errorName } from "../../src/formats/kafka/broker-link.js";
import { checkClientOptions } from "../../src/formats/kafka/client-options.js";
import { WireReader, WireWriter } from "../../src/formats/kafka/wire.js";
import { Outage } from "../../src/sources/kafka/outage.js";
import { ManualClock } from "../../src/testing/manual-clock.js";
import { recordingLogger } from "../support/scratch.js";

const API_VERSIONS = 18;
const ECHO = 99;

/** Speaks just enough of the protocol to connect, echoes other requests, and sends its answers in pieces. */
async function linkToEchoingBroker({ isSilent = () => false } = {}) {
  const versions = new WireWriter(false).int16(0);
  versions.structs([ECHO], (apiKey) => versions.int16(apiKey).int16(2).int16(5)).int32(0);
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("error", () => undefined);
    socket.on("data", async (request) => {
      if (isSilent()) return;
      const body =
        request.readInt16BE(4) === API_VERSIONS ? versions.finish() : request.subarray(14 + "onceward".length);
      const header = new WireWriter(false).int32(4 + body.length).int32(request.readInt32BE(8));
      const answer = Buffer.concat([header.finish(), body]);
      for (let at = 0; at < answer.length; at += 3) {
        socket.write(answer.subarray(at, at + 3));
        await new Promise(setImmediate);
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const config = checkClientOptions("test", { brokers: `127.0.0.1:${server.address().port}` });
  const link = new BrokerLink(config.seeds[0], config, 30_000);
  onTestFinished(() => {
    link.close();
    server.close();
  });
  return link;
}

const echo = (oldestVersion, newestVersion) => ({
  name: "Echo",
  apiKey: ECHO,
  oldestVersion,
  newestVersion,
  firstFlexibleVersion: 4,
  write: (writer, version) =>
    writer
      .int16(version)
      .int64(2 ** 40 + 5)
      .int64(-1)
      .string("é".repeat(70)),
  read: (reader) => [reader.int16(), reader.int64(), reader.int64(), reader.string()],
});

test("the internals of kafkajs are where they were", async () => {
  expect(createRequire(import.meta.url)("kafkajs/package.json").version).toBe("2.2.4");
  const link = await linkToEchoingBroker();
  await link.exchange(echo(0, 3));
  for (const method of ["listOffsets", "findGroupCoordinator", "offsetCommit"]) {
    expect(link.broker[method]).toBeTypeOf("function");
  }
  expect(errorName(1)).toBe("OFFSET_OUT_OF_RANGE");
  expect(link.connection.requestQueue.throttleCheckTimeoutId).toBeNull();
});

test("a request goes in the newest version that both sides know, plain or flexible", async () => {
  const link = await linkToEchoingBroker();
  expect(await link.exchange(echo(0, 3))).toEqual([3, 2 ** 40 + 5, -1, "é".repeat(70)]);
  expect(await link.exchange(echo(0, 9))).toEqual([5, 2 ** 40 + 5, -1, "é".repeat(70)]);
  await expect(link.exchange(echo(6, 9))).rejects.toThrow("offers no Echo version from 6 to 9");
});

test("a request times out by the time that has passed, whatever the wall clock does", async () => {
  vi.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  let onRequest;
  const link = await linkToEchoingBroker({ isSilent: () => onRequest?.() ?? false });
  await link.exchange(echo(0, 3));

  const heard = new Promise((resolve) => (onRequest = () => (resolve(), true)));
  const failure = link.exchange(echo(0, 3)).catch((error) => error.message);
  await heard;
  for (const jumpMs of [3_600_000, -7_200_000]) {
    vi.setSystemTime(Date.now() + jumpMs);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(link.isClosed).toBe(false);
  }
  await vi.advanceTimersByTimeAsync(11_000);
  expect(link.isClosed).toBe(true);
  expect(await failure).toContain("timed out after 30 s");
});

test("an outage is still reported after the clock was set back", () => {
  const [log, clock] = [recordingLogger(), new ManualClock(Date.UTC(2024, 0, 1))];
  const outage = new Outage(log, clock);
  for (const jumpMs of [0, 1000, -3_600_000, 1000]) {
    clock.advance(jumpMs);
    outage.report("no answer");
  }
  expect(log.lines).toHaveLength(2);
});

test("an answer that promises more than it holds is an error", () => {
  const reader = new WireReader(Buffer.from([0x7f, 0xff, 0xff, 0xff, 0, 0, 0, 1]), false);
  expect(() => reader.array(() => reader.int32())).toThrow("cut short");
});
