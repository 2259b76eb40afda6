import net from "node:net";
import tls from "node:tls";
import type { Address } from "./metadata-exchange.js";

const SIZE_BYTES = 4;
const KEEP_ALIVE_MS = 60_000;
/** The first bytes of a TLS alert or of an HTTP answer read as a larger size than this. */
const MAX_ANSWER_BYTES = 300 * 2 ** 20;

/**
 * A socket whose "data" events are whole answers, with their size in front. Each is read straight into one buffer,
 * where a plain socket would give many small ones to join.
 */
export function connectSocket(
  address: Address,
  ssl: tls.ConnectionOptions | undefined,
  ready: () => void,
  allocate = (sizeBytes: number): Buffer => Buffer.allocUnsafe(sizeBytes),
): net.Socket {
  const size = Buffer.alloc(SIZE_BYTES);
  let target: Buffer = size;
  let filledBytes = 0;

  function onBytes(count: number): boolean {
    filledBytes += count;
    if (filledBytes < target.length) return true;
    const answer = target;
    target = size;
    filledBytes = 0;
    if (answer !== size) {
      socket.emit("data", answer);
    } else if (size.readUInt32BE() < SIZE_BYTES || size.readUInt32BE() > MAX_ANSWER_BYTES) {
      socket.destroy(new Error("the answer is not in Kafka's protocol (the port may expect TLS)"));
    } else {
      target = allocate(SIZE_BYTES + size.readUInt32BE());
      filledBytes = size.copy(target);
    }
    return true;
  }

  const options = { ...address, onread: { buffer: () => target.subarray(filledBytes), callback: onBytes } };
  const servername = net.isIP(address.host) ? undefined : address.host;
  const socket: net.Socket = ssl ? tls.connect({ servername, ...ssl, ...options }, ready) : net.connect(options, ready);
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
}
