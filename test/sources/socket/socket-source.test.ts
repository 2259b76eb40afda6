import { once } from "node:events";
import { createServer } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { listen } from "../../../src/common/listen.js";
import { lineReader } from "../../../src/sources/line-frames.js";
import { LineCutter } from "../../../src/sources/socket/line-cutter.js";
import { MAX_APPENDS_IN_FLIGHT } from "../../../src/sources/socket/socket-receiver.js";
import { socketSource } from "../../../src/sources/socket/socket-source.js";
import { openReceiver } from "../../support/receiver-harness.js";

const host = "127.0.0.1";
const until = (check) => vi.waitFor(check, { interval: 2, timeout: 20_000 });
const valuesOf = async (harness) => (await harness.read()).rows.map((row) => row.value);
const lettersOf = async (harness) =>
  (await harness.read()).deadLetters.map(({ bytes, reason }) => `${bytes}: ${reason}`);

async function serve(onConnection = () => {}) {
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("error", () => undefined);
    onConnection(socket);
  });
  onTestFinished(() => void server.close());
  return { server, port: await listen(server, { host, port: 0 }, "The test") };
}

/** A source, and the server's end of its connection. */
async function connected(options = {}, overrides = {}) {
  const { server, port } = await serve();
  const accepting = once(server, "connection");
  const harness = await openReceiver(socketSource({ host, port, ...options }), overrides);
  const [peer] = await accepting;
  await until(() => expect(harness.lag).toEqual({ "": 0 }));
  return { harness, peer, server };
}

test("lines come out the same however the bytes are cut, and a long one keeps only its start", () => {
  const lines = fc.array(fc.string({ unit: fc.constantFrom("a", "é", " "), maxLength: 12, size: "max" }));
  const property = fc.property(
    lines,
    fc.constantFrom("\n", "\r\n"),
    fc.integer({ min: 1, max: 30 }),
    (sent, end, step) => {
      const bytes = Buffer.from(sent.map((line) => line + end).join(""));
      const cutter = new LineCutter(8);
      const frames = [];
      for (let at = 0; at < bytes.length; at += step) frames.push(cutter.push(bytes.subarray(at, at + step)));
      expect(cutter.end(true)).toBeUndefined();
      const stored = frames
        .filter(Boolean)
        .map((frame) => ({ ...frame, receivedAtMs: 0, payload: Buffer.concat(frame.payload) }));
      const read = lineReader().read(stored, []);
      expect(read.table.length).toBe(sent.length);
      expect(sent.map((_, row) => read.describe(row).bytes)).toEqual(
        sent.map((line) => Buffer.from(line).subarray(0, 8)),
      );
      const longRows = [...sent.keys()].filter((row) => Buffer.byteLength(sent[row]) > 8);
      expect(read.failures.map((failure) => failure.row)).toEqual(longRows);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("keeps blank lines and the last line of a clean close, then connects again", async () => {
  const { harness, peer, server } = await connected();
  const reconnecting = once(server, "connection");
  peer.end("one\r\n\ntwo");
  (await reconnecting)[0].write("three\n");
  await until(async () => expect(await valuesOf(harness)).toEqual(["one", "", "two", "three"]));
});

test.each(["after", "together with"])("a line cut by a reset that comes %s it is a dead letter", async (when) => {
  const { harness, peer } = await connected();
  peer.write("one\ntw");
  if (when === "after") await until(() => expect(harness.frames).toHaveLength(1));
  peer.resetAndDestroy();
  await until(() => expect(harness.log.lines.at(-1).message).toMatch(/ECONNRESET|EPIPE/));
  const values = await valuesOf(harness);
  // Some systems drop unread bytes at a reset.
  if (when !== "after" && values.length === 0) return expect(await lettersOf(harness)).toEqual([]);
  expect(values).toEqual(["one"]);
  expect(await lettersOf(harness)).toEqual(["tw: the connection was lost before the end of the line"]);
});

test("a stop keeps the unfinished line as a dead letter, and hangs up", async () => {
  const { harness, peer } = await connected();
  peer.write("one\ntw");
  await until(() => expect(harness.frames).toHaveLength(1));
  await Promise.all([harness.stop(), harness.done, once(peer.resume(), "close")]);
  expect(await lettersOf(harness)).toEqual([expect.stringMatching(/^tw: /)]);
});

test("a huge line is a small dead letter, and its neighbours are kept", async () => {
  const { harness, peer } = await connected({ maxLineSize: 5 });
  peer.write(`one\n${"x".repeat(5_000_000)}\ntwo\n`);
  await until(async () => expect(await valuesOf(harness)).toEqual(["one", "two"]));
  expect(await lettersOf(harness)).toEqual([expect.stringMatching(/^xxxxx: the line is longer than maxLineSize/)]);
  expect(Buffer.concat(harness.frames.map((frame) => frame.payload)).length).toBeLessThan(300_000);
});

test("backs off while the server hangs up, with few log lines, and starts over once data comes", async () => {
  const delaysMs = [];
  const clock = { now: () => delaysMs.reduce((sum, ms) => sum + ms, 0), sleep: async (ms) => void delaysMs.push(ms) };
  let connections = 0;
  const { port } = await serve((socket) => {
    if (++connections <= 11) socket.end(connections === 11 ? "one\n" : "");
  });
  const harness = await openReceiver(socketSource({ host, port }), { clock });
  await until(() => expect(connections).toBe(12));
  expect(delaysMs).toEqual([100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000, 10_000, 100]);
  expect(harness.log.lines.filter((line) => line.level === "warn")).toHaveLength(2);
});

test("waits for a server that is down", async () => {
  const { server, port } = await serve((socket) => socket.write("one\n"));
  await once(server.close(), "close");
  const harness = await openReceiver(socketSource({ host, port }));
  await until(() => expect(harness.log.lines[0].message).toContain(`${host}:${port} (ECONNREFUSED)`));
  await listen(server, { host, port }, "The test");
  await until(async () => expect(await valuesOf(harness)).toEqual(["one"]));
});

/** Sends each line in a turn of its own, so that a receiver which did not pause would append most of them apart. */
async function trickle(peer, count) {
  for (let line = 0; line < count; line++) {
    await new Promise((resolve) => peer.write(`${line}\n`, resolve));
    await nextTurn();
  }
}

test("reads nothing while the WAL is full", async () => {
  let makeRoom;
  let room;
  const { harness, peer } = await connected({}, { isFull: () => room !== undefined, waitForRoom: async () => room });
  room = new Promise((resolve) => (makeRoom = resolve));
  await trickle(peer, 50);
  await until(() => expect(harness.frames).toHaveLength(1));
  room = undefined;
  makeRoom();
  await until(async () => expect(await valuesOf(harness)).toEqual(Array.from({ length: 50 }, (_, line) => `${line}`)));
});

test("bounds the appends in flight", async () => {
  const counts = [];
  let endSync;
  const sync = new Promise((resolve) => (endSync = resolve));
  const append = (frame) => {
    counts.push(frame.records);
    return sync;
  };
  const { peer } = await connected({}, { append });
  await trickle(peer, 300);
  const inFlight = counts.length;
  endSync();
  expect(inFlight).toBeLessThanOrEqual(MAX_APPENDS_IN_FLIGHT);
  await until(() => expect(counts.reduce((sum, count) => sum + count, 0)).toBe(300));
});

test("a failed append stops the receiver", async () => {
  const { harness, peer } = await connected({}, { append: () => Promise.reject(new Error("disk failed")) });
  peer.write("one\n");
  await expect(harness.done).rejects.toThrow("disk failed");
});

test("a bounded run ends without connecting", async () => {
  const { port } = await serve((socket) => socket.write("one\n"));
  const harness = await openReceiver(socketSource({ host, port }), { bounded: true });
  await harness.done;
  expect(harness.frames).toEqual([]);
});

test("checks its options", () => {
  expect(() => socketSource({ port: 1 })).toThrow(/needs the option "host"/);
  expect(() => socketSource({ host: "localhost:9999", port: 1 })).toThrow(/no port/);
  expect(() => socketSource({ host, port: 0 })).toThrow(/port is 0/);
  expect(() => socketSource({ host, port: 1, maxLineSize: "1 GB" })).toThrow(/maxLineSize/);
});
