// The HTTP senders, in a process of their own. They use bare sockets, to leave the cores to the server.
// Standard input has the settings. Standard output gets each acknowledged request as [number, time, latency].
import { once } from "node:events";
import { connect } from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";

const { port, senders, durationMs, body, placeholder } = await json(process.stdin);
const headers = ["Host: 127.0.0.1", "Content-Type: application/x-ndjson", `Content-Length: ${body.length}`];
const template = ["POST / HTTP/1.1", ...headers, "", body].join("\r\n");
const numberPlaces = [...template.matchAll(new RegExp(placeholder, "g"))].map((match) => match.index);

const acknowledged = [];
let [requests, refused] = [0, 0];
const startMs = performance.now();
const elapsedMs = () => performance.now() - startMs;

/** Writes the request's number into each of its events. */
function stamp(request, number) {
  const digits = String(number).padStart(placeholder.length, "0");
  for (const at of numberPlaces) request.latin1Write(digits, at);
}

function isWhole(answer) {
  const bodyStart = answer.indexOf("\r\n\r\n") + 4;
  if (bodyStart < 4) return false;
  const length = /content-length: (\d+)/i.exec(answer)?.[1];
  return length === undefined ? answer.endsWith("\r\n0\r\n\r\n") : answer.length >= bodyStart + Number(length);
}

async function openConnection() {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1");
  await once(socket, "connect");
  let [answer, pending] = ["", undefined];
  socket.on("data", (text) => isWhole((answer += text)) && pending.resolve(answer));
  socket.on("error", () => undefined);
  socket.on("close", () => pending?.reject(new Error("The server hung up without an answer.")));
  const exchange = (request) =>
    new Promise((resolve, reject) => {
      [answer, pending] = ["", { resolve, reject }];
      socket.write(request);
    });
  return { exchange, close: () => socket.destroy() };
}

async function runSender() {
  const request = Buffer.from(template, "latin1");
  let connection;
  while (elapsedMs() < durationMs) {
    connection ??= await openConnection();
    const number = requests++;
    stamp(request, number);
    const sentMs = elapsedMs();
    const answer = await connection.exchange(request);
    if (answer.startsWith("HTTP/1.1 200")) {
      acknowledged.push([number, elapsedMs(), elapsedMs() - sentMs]);
    } else if (answer.startsWith("HTTP/1.1 503")) {
      // The server may not have read the whole request, so the connection is of no further use.
      connection.close();
      connection = undefined;
      refused++;
      await delay(1000 * (/retry-after: (\d+)/i.exec(answer)?.[1] ?? 1));
    } else {
      throw new Error(`The server answered: ${answer}`);
    }
  }
  connection?.close();
}

await Promise.all(Array.from({ length: senders }, runSender));
console.log(JSON.stringify({ acknowledged, refused }));
