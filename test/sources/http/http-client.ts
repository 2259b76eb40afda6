import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { httpSource } from "../../../src/sources/http/http-source.js";
import { openReceiver } from "../../support/receiver-harness.js";

/** An HTTP source on a free loopback port, with ways to talk to it. */
export async function openHttp(options = {}, overrides = {}) {
  const harness = await openReceiver(httpSource({ port: 0, ...options }), overrides);
  const { port } = harness.log.lines[0];
  return Object.assign(harness, {
    port,
    values: async () => (await harness.read()).rows.map((row) => row.value),
    async post(body, headers = {}, { path = "/", method = "POST" } = {}) {
      const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body, headers, duplex: "half" });
      return { status: response.status, headers: Object.fromEntries(response.headers), body: await response.json() };
    },
    /** Sends bytes as they are. `received` grows with what comes back. */
    async raw(text) {
      const socket = connect(port, "127.0.0.1");
      onTestFinished(() => void socket.destroy());
      const closed = new Promise((resolve) => socket.on("close", resolve));
      const connection = { socket, closed, received: "" };
      socket.on("data", (chunk) => (connection.received += chunk)).on("error", () => undefined);
      await once(socket, "connect");
      socket.write(text);
      return connection;
    },
  });
}

export const head = (length, more = "") => `POST / HTTP/1.1\r\nHost: test\r\nContent-Length: ${length}\r\n${more}\r\n`;

/** An `append` whose syncs end when the test says so. */
export function heldAppends() {
  const held = [];
  return { held, append: (frame) => new Promise((resolve, reject) => held.push({ frame, resolve, reject })) };
}
