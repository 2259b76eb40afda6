import { once } from "node:events";
import { request } from "node:https";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { systemClock } from "../../../src/common/clock.js";
import { SPARE_CONNECTIONS } from "../../../src/sources/http/http-server.js";
import { httpSource } from "../../../src/sources/http/http-source.js";
import { openReceiver } from "../../support/receiver-harness.js";
import { throwawayCertificate } from "../../support/secrets.js";
import { head, heldAppends, openHttp } from "./http-client.js";

const GZIP = { "content-encoding": "gzip" };
const KEY = { "idempotency-key": "order-1" };
const refusal = (status, error) => ({ status, body: { error, message: expect.any(String) } });
const until = (check) => vi.waitFor(check, { interval: 2, timeout: 20_000 });

describe("records", () => {
  test("a request is one frame, whatever its Content-Type, with the time it was received", async () => {
    const http = await openHttp({}, { clock: { ...systemClock, now: () => 1_700_000_000_123 } });
    const reply = await http.post('{"a":1}\n{"a":"é"}', { "content-type": "application/x-www-form-urlencoded" });
    expect(reply).toMatchObject({ status: 200, body: { accepted: 2 } });
    expect((await http.post("")).body).toEqual({ accepted: 0 });
    expect(http.frames).toHaveLength(1);
    const timestamp = new Date(1_700_000_000_123);
    expect((await http.read()).rows).toEqual([
      { value: '{"a":1}', timestamp },
      { value: '{"a":"é"}', timestamp },
    ]);
    expect(http.log.lines).toEqual([
      { level: "info", message: `Listening on http://127.0.0.1:${http.port}/`, port: http.port },
    ]);
  });

  test("invalid UTF-8 fails its row alone, whichever columns are read", async () => {
    const http = await openHttp({}, { clock: { ...systemClock, now: () => 0 } });
    await http.post('{"a":0}');
    await http.post(Buffer.from('{"a":1}\n{"a":"\xff"}\n{"a":3}', "latin1"));
    expect(await http.values()).toEqual(['{"a":0}', '{"a":1}', '{"a":3}']);
    const read = await http.read([]);
    expect(read.deadLetters).toEqual([
      {
        reason: "the record is not valid UTF-8",
        bytes: Buffer.from('{"a":"\xff"}', "latin1"),
        position: { receivedAt: "1970-01-01T00:00:00.000Z", index: 1 },
      },
    ]);
    expect(read.describe(0).bytes.toString()).toBe('{"a":0}');
  });

  test("a payload of a newer version is named", async () => {
    const http = await openHttp();
    await http.post("{}");
    http.frames[0].payload[0]++;
    await expect(http.read()).rejects.toMatchObject({ code: "FORMAT_TOO_NEW" });
  });

  test("gzip is read with or without its header, in one member or several", async () => {
    const http = await openHttp();
    await http.post(Buffer.concat([gzipSync('{"a":1}\n'), gzipSync('{"a":2}\n')]), GZIP);
    await http.post(gzipSync('[{"a":3}]'));
    expect(await http.values()).toEqual(['{"a":1}', '{"a":2}', '{"a":3}']);
  });

  test("a body in many small chunks keeps its order", async () => {
    const http = await openHttp();
    const lines = Array.from({ length: 600 }, (_, index) => `{"a":${index}}`);
    const chunks = lines.map((line) => `${(line.length + 1).toString(16)}\r\n${line}\n\r\n`).join("");
    const sender = await http.raw(`POST / HTTP/1.1\r\nHost: t\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`);
    await until(() => expect(sender.received).toContain('{"accepted":600}'));
    expect(await http.values()).toEqual(lines);
  });
});

describe("refusals", () => {
  test("each has a status and a code, and stores nothing", async () => {
    const http = await openHttp({ maxBodySize: "1 KB" });
    const big = "1\n".repeat(513);
    expect(await http.post('[{"a":1},')).toMatchObject(refusal(400, "bad_array"));
    expect(await http.post("{}", GZIP)).toMatchObject(refusal(400, "bad_gzip"));
    expect(await http.post(gzipSync("{}").subarray(0, -2), GZIP)).toMatchObject(refusal(400, "bad_gzip"));
    for (const tail of ["{}", "\0{}"]) {
      const body = Buffer.concat([gzipSync("{}"), Buffer.from(tail)]);
      expect(await http.post(body, GZIP)).toMatchObject(refusal(400, "bad_gzip"));
    }
    expect(await http.post("{}", { "idempotency-key": "" })).toMatchObject(refusal(400, "bad_idempotency_key"));
    expect(await http.post("{}", {}, { path: "/events" })).toMatchObject(refusal(404, "not_found"));
    expect(await http.post("{}", {}, { method: "PUT" })).toMatchObject(refusal(405, "method_not_allowed"));
    expect(await http.post(big)).toMatchObject(refusal(413, "too_large"));
    expect(await http.post(new Blob([big]).stream())).toMatchObject(refusal(413, "too_large"));
    expect(await http.post(gzipSync(big), GZIP)).toMatchObject(refusal(413, "too_large"));
    expect(await http.post("{}", { "content-encoding": "br" })).toMatchObject(refusal(415, "unsupported_encoding"));
    expect(await http.post("{}", { padding: "x".repeat(20_000) })).toMatchObject(refusal(431, "headers_too_large"));
    expect(http.frames).toEqual([]);
    expect((await http.post(big.slice(2))).body).toEqual({ accepted: 512 });
  });

  test("a sender that writes all of a large body before it reads gets its refusal", async () => {
    const http = await openHttp({ maxBodySize: "1 KB" });
    const sender = await http.raw(head(8_000_000, "Connection: close\r\n"));
    expect(await new Promise((resolve) => sender.socket.write(Buffer.alloc(8_000_000), resolve))).toBeFalsy();
    await sender.closed;
    expect(sender.received).toMatch(/^HTTP\/1.1 413 .*too_large/s);
  });

  test("Expect: 100-continue is honoured only for a request that may be accepted", async () => {
    const http = await openHttp({ maxBodySize: "1 KB" });
    const refused = await http.raw(head(2000, "Expect: 100-continue\r\n"));
    await until(() => expect(refused.received).toMatch(/^HTTP\/1.1 413/));
    const welcome = await http.raw(head(2, "Expect: 100-continue\r\n"));
    await until(() => expect(welcome.received).toMatch(/^HTTP\/1.1 100/));
    welcome.socket.write("{}");
    await until(() => expect(welcome.received).toContain('{"accepted":1}'));
  });

  test("bytes in flight are bounded, and come back after a reply or a hang-up", async () => {
    const { held, append } = heldAppends();
    const http = await openHttp({ maxBodySize: 1000, maxInFlightSize: 2000 }, { append });
    const blank = " ".repeat(1000);
    const syncing = http.post("x".repeat(1000));
    await until(() => expect(held).toHaveLength(1));
    const stalled = await http.raw(head(1000, "Expect: 100-continue\r\n") + "x".repeat(999));
    await until(() => expect(stalled.received).toContain("100 Continue"));
    expect(await http.post(blank)).toMatchObject({ ...refusal(503, "busy"), headers: { "retry-after": "1" } });
    stalled.socket.destroy();
    await until(async () => expect((await http.post(blank)).status).toBe(200));
    held[0].resolve();
    await syncing;
    expect((await http.post(gzipSync(blank))).status).toBe(200);
    expect(held).toHaveLength(1);
  });

  test("slow senders are cut off", async () => {
    const http = await openHttp({ requestTimeout: "40 ms" });
    const senders = await Promise.all([`${head(100)}{"a":1}\n`, "POST / HT", ""].map(http.raw));
    await Promise.all(senders.map((sender) => sender.closed));
    for (const sender of senders) expect(sender.received).toMatch(/^HTTP\/1.1 408 .*"error":"too_slow"/s);
    expect(http.frames).toEqual([]);
  });

  test("garbage is refused, but never in place of the reply to a request that is being synced", async () => {
    const { held, append } = heldAppends();
    const http = await openHttp({}, { append });
    const garbage = await http.raw("hello\r\n\r\n");
    const pipelined = await http.raw(`${head(2)}{}`);
    await until(() => expect(held).toHaveLength(1));
    pipelined.socket.write("hello\r\n\r\n");
    await Promise.all([garbage.closed, pipelined.closed]);
    held[0].resolve();
    expect(garbage.received).toMatch(/^HTTP\/1.1 400 .*"error":"bad_request"/s);
    expect(pipelined.received).toBe("");
  });
});

describe("Idempotency-Key", () => {
  test("a repeat adds nothing: after a restart, gzipped, and while the WAL is full", async () => {
    const first = await openHttp();
    expect((await first.post('{"a":1}', KEY)).body).toEqual({ accepted: 1 });
    await first.stop();
    const http = await openHttp({}, { frames: first.frames, isFull: () => true });
    const repeat = await http.post(gzipSync('{"a":1}'), { ...KEY, ...GZIP });
    expect(repeat).toMatchObject({ status: 200, body: { accepted: 0, duplicate: true } });
    expect(await http.post('{"a":2}', KEY)).toMatchObject(refusal(422, "idempotency_key_reused"));
    const full = { ...refusal(503, "wal_full"), headers: { "retry-after": "1" } };
    expect(await http.post('{"a":2}', { "idempotency-key": "order-2" })).toMatchObject(full);
    expect(await http.post('{"a":2}')).toMatchObject(full);
    expect(await http.values()).toEqual(['{"a":1}']);
  });

  test.each([
    [undefined, 86_400_000],
    ["5 minutes", 300_000],
  ])("with the retention %s a key lasts %i ms, and a refused request does not use it up", async (option, lastsMs) => {
    let nowMs = 0;
    const http = await openHttp({ idempotencyRetention: option }, { clock: { ...systemClock, now: () => nowMs } });
    expect((await http.post("[{}", KEY)).status).toBe(400);
    await http.post("{}", KEY);
    nowMs = lastsMs - 1;
    expect((await http.post("{}", KEY)).body.accepted).toBe(0);
    nowMs = lastsMs;
    expect((await http.post("{}", KEY)).body.accepted).toBe(1);
  });

  test.each([
    ["resolve", 200, "fulfilled"],
    ["reject", 500, "rejected"],
  ])("a repeat waits for the original's sync, and if that should %s both get %i", async (outcome, status, ending) => {
    const { held, append } = heldAppends();
    const http = await openHttp({}, { append });
    const keyed = `${head(2, "Idempotency-Key: order-1\r\nExpect: 100-continue\r\n")}{}`;
    const senders = [await http.raw(keyed), await http.raw(keyed)];
    for (const sender of senders) await until(() => expect(sender.received).toContain("100 Continue"));
    expect(await http.post("{ }", KEY)).toMatchObject(refusal(422, "idempotency_key_reused"));
    for (const sender of senders) expect(sender.received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
    held[0][outcome](new Error("disk failed"));
    for (const sender of senders) await until(() => expect(sender.received).toContain(`HTTP/1.1 ${status}`));
    expect(held).toHaveLength(1);
    await http.stop();
    expect((await Promise.allSettled([http.done]))[0].status).toBe(ending);
  });
});

describe("access", () => {
  test("only the right bearer token is let in, and it is never stored or logged", async () => {
    const http = await openHttp({ token: "s3cret" });
    for (const authorization of ["", "Bearer", "Bearer s3cre", "Bearer s3crett", "Basic s3cret"]) {
      expect(await http.post("{}", { authorization })).toMatchObject(refusal(401, "unauthorized"));
    }
    expect((await http.post("{}", { authorization: "bearer s3cret" })).status).toBe(200);
    expect(http.frames).toHaveLength(1);
    const source = httpSource({ port: 0, token: "s3cret", tls: { key: "s3cret", cert: "c" } });
    expect(JSON.stringify([source, http.log.lines])).not.toContain("s3cret");
    const error = await openReceiver(source).catch((caught) => caught);
    expect(error).toMatchObject({ code: "INVALID_OPTION", message: expect.not.stringContaining("s3cret") });
  });

  test("TLS serves a client that checks the certificate, and a stop answers it and ends a stalled handshake", async () => {
    const tls = throwawayCertificate();
    const { held, append } = heldAppends();
    const http = await openHttp({ tls }, { append });
    const url = `https://127.0.0.1:${http.port}/`;
    expect(http.log.lines[0].message).toContain(url);
    await expect(http.post("{}")).rejects.toThrow();
    const stalled = await http.raw("");
    const responding = once(request(url, { method: "POST", ca: tls.cert, agent: false }).end("{}"), "response");
    await until(() => expect(held).toHaveLength(1));
    const stopping = http.stop();
    held[0].resolve();
    expect(await text((await responding)[0])).toBe('{"accepted":1}\n');
    await Promise.all([stopping, stalled.closed]);
  });

  test.each([
    [undefined, 1],
    ["s3cret", 0],
  ])("open to the network with the token %s, it warns %i times", async (token, warnings) => {
    // The server only claims the open address, so that the test stays on loopback.
    const { Server } = await import("node:http");
    const address = vi.spyOn(Server.prototype, "address").mockReturnValue({ address: "0.0.0.0", port: 1 });
    const { log } = await openReceiver(httpSource({ port: 0, token })).finally(() => address.mockRestore());
    expect(log.lines.filter((line) => line.level === "warn")).toHaveLength(warnings);
  });
});

describe("life cycle", () => {
  test("a stop answers what is being synced, refuses the rest and closes every connection", async () => {
    const { held, append } = heldAppends();
    const http = await openHttp({ requestTimeout: "1 hour" }, { append });
    const idle = await http.raw(head(0));
    const silent = await http.raw("POST / HT");
    const stalled = await http.raw(`${head(100, "Expect: 100-continue\r\n")}{}\n`);
    const syncing = http.post("{}");
    await until(() => expect([held.length, idle.received, stalled.received].every(Boolean)).toBe(true));
    const stopping = http.stop();
    expect(await http.post("{}")).toMatchObject(refusal(503, "not_running"));
    held[0].resolve();
    expect(await syncing).toMatchObject({ status: 200, headers: { connection: "close" } });
    await Promise.all([stopping, http.done, idle.closed, silent.closed, stalled.closed]);
    expect(stalled.received).toContain("not_running");
    expect(held).toHaveLength(1);
  });

  test("a failed append is answered with 500, and stops the receiver", async () => {
    const http = await openHttp({}, { append: () => Promise.reject(new Error("disk failed")) });
    expect(await http.post("{}")).toMatchObject({ status: 500, body: { error: "outcome_unknown" } });
    await expect(http.done).rejects.toThrow("disk failed");
  });

  test("a port in use is named, except in a bounded run, which does not listen", async () => {
    const { port } = await openHttp();
    await expect(openReceiver(httpSource({ port }))).rejects.toThrow(/"input" cannot listen .* in use/);
    await expect((await openReceiver(httpSource({ port }), { bounded: true })).done).resolves.toBeUndefined();
  });

  test.each([
    [{}, /needs the option "port"/],
    [{ port: 70_000 }, /port is 70000/],
    [{ port: 1, tokn: "x" }, /Did you mean "token"/],
    [{ port: 1, token: "" }, /token is empty/],
    [{ port: 1, token: "abc\n" }, /trim the line break/],
    [{ port: 1, host: "http://localhost" }, /no scheme/],
    [{ port: 1, tls: { key: "k" } }, /needs the option "cert"/],
    [{ port: 1, idempotencyRetention: 0 }, /idempotencyRetention/],
    [{ port: 1, maxInFlightSize: "20 MB" }, /at least twice/],
  ])("refuses the options %j", (options, message) => {
    expect(() => httpSource(options)).toThrow(message);
  });
});

test("past maxConnections a sender is told so, and past the spare ones it is cut off", async () => {
  const http = await openHttp({ maxConnections: 2 });
  const idle = [await http.raw(""), await http.raw("")];
  const refused = await http.raw(`${head(2)}{}`);
  await refused.closed;
  expect(refused.received).toMatch(/^HTTP\/1.1 503[^]*too_many_connections/);

  for (let i = 0; i < SPARE_CONNECTIONS; i++) idle.push(await http.raw(""));
  const dropped = await http.raw(`${head(2)}{}`);
  await dropped.closed;
  expect([dropped.received, http.frames]).toEqual(["", []]);

  for (const { socket } of idle) socket.destroy();
  await vi.waitFor(async () => expect((await http.post("{}")).status).toBe(200), 30_000);
});
