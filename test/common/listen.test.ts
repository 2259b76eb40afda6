import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { formatAddress, listen } from "../../src/common/listen.js";

test("gives the bound port, and names a port that is in use", async () => {
  const server = createServer();
  onTestFinished(() => void server.close());
  const port = await listen(server, { host: "127.0.0.1", port: 0 }, "The first");
  expect(port).toBe(server.address().port);
  await expect(listen(createServer(), { host: "127.0.0.1", port }, "The second")).rejects.toMatchObject({
    code: "INVALID_OPTION",
    facts: `The second cannot listen on 127.0.0.1:${port}: the port is in use.`,
  });
});

test("names a port that is not allowed", async () => {
  const server = createServer();
  server.listen = () => {
    process.nextTick(() => server.emit("error", Object.assign(new Error("denied"), { code: "EACCES" })));
    return server;
  };
  await expect(listen(server, { host: "127.0.0.1", port: 80 }, "It")).rejects.toThrow(/not allowed.*1024/);
});

test("puts an IPv6 host in brackets", () => {
  expect(formatAddress({ host: "::1", port: 80 })).toBe("[::1]:80");
});
