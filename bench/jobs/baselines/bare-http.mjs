// The least that a durable HTTP receiver must do: append each body to a file, and answer once it is synced.
// Requests that arrive during one write and sync share the next.
import { open } from "node:fs/promises";
import { createServer } from "node:http";

const file = await open("bodies", "a");
let waiting = [];
let isWriting = false;

async function writeWaiting() {
  isWriting = true;
  while (waiting.length > 0) {
    const group = waiting;
    waiting = [];
    await file.writev(group.flatMap(({ chunks }) => chunks));
    await file.datasync();
    for (const { response } of group) response.end();
  }
  isWriting = false;
}

const server = createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    waiting.push({ chunks, response });
    if (!isWriting) writeWaiting();
  });
});
server.listen(0, "127.0.0.1", () => console.error(JSON.stringify({ port: server.address().port })));
