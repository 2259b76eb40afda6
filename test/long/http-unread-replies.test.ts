import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { head, openHttp } from "../sources/http/http-client.js";

const REQUESTS_AT_ONCE = 200;

test("a sender that never reads its replies loses its connection after requestTimeout and 75 seconds", async () => {
  const server = { socket: undefined, requests: 0 };
  const onRequest = ({ socket }) => Object.assign(server, { socket, requests: server.requests + 1 });
  subscribe("http.server.request.start", onRequest);
  onTestFinished(() => void unsubscribe("http.server.request.start", onRequest));
  const http = await openHttp({ requestTimeout: "10 minutes", maxConnections: 1 });
  const { socket: sender } = await http.raw("");
  sender.pause();

  // Replies back up once the system's buffers are full.
  const isBackedUp = () => server.socket?.writableLength > 0;
  for (let sent = 0; !isBackedUp(); await nextTurn()) {
    if (server.requests < sent) continue;
    sender.write(head(0).repeat(REQUESTS_AT_ONCE));
    sent += REQUESTS_AT_ONCE;
  }
  const { socket } = server;
  expect(socket.timeout).toBe(600_000 + 75_000);
  expect((await http.post("{}")).body.error).toBe("too_many_connections");

  // The time-out that is running is only brought forward.
  await once(socket.setTimeout(50), "close");
  await expect.poll(async () => (await http.post("{}")).body, { timeout: 60_000 }).toEqual({ accepted: 1 });
});
