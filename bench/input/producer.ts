// A producer for one broker. kafkajs's own takes longer to encode a record than the systems take to process it.
import { once } from "node:events";
import { connect } from "node:net";
import { crc32c } from "@node-rs/crc32";
import Encoder from "kafkajs/src/protocol/encoder.js";

const BATCH_HEADER_BYTES = 61;
const CHECKED_FROM_BYTE = 21;
const MOST_RECORD_FRAMING_BYTES = 20;
const PRODUCE = { apiKey: 0, version: 7, timeoutMs: 60_000 };
const NONE = -1;

const zigzag = (number) => (number << 1) ^ (number >> 31);
const varintBytes = (number) => Math.ceil((32 - Math.clz32(zigzag(number) | 1)) / 7);

function writeVarint(bytes, start, number) {
  let [at, rest] = [start, zigzag(number)];
  for (; rest > 127; rest >>>= 7) bytes[at++] = (rest & 127) | 128;
  bytes[at] = rest;
  return at + 1;
}

function writeRecord(bytes, start, index, value) {
  const size = 4 + varintBytes(index) + varintBytes(value.length) + value.length;
  let at = writeVarint(bytes, start, size);
  bytes[at++] = 0; // Attributes
  bytes[at++] = 0; // Time since the batch's first record
  at = writeVarint(bytes, at, index);
  at = writeVarint(bytes, at, NONE); // Key
  at = writeVarint(bytes, at, value.length);
  at += bytes.latin1Write(value, at);
  bytes[at] = 0; // Headers
  return at + 1;
}

/** An uncompressed record batch of these ASCII texts, with no keys. */
export function encodeBatch(values) {
  const room = values.reduce((sum, value) => sum + value.length + MOST_RECORD_FRAMING_BYTES, BATCH_HEADER_BYTES);
  const bytes = Buffer.allocUnsafe(room);
  const end = values.reduce((at, value, index) => writeRecord(bytes, at, index, value), BATCH_HEADER_BYTES);
  const timeMs = Date.now();
  new Encoder()
    .writeInt64(0) // First offset
    .writeInt32(end - 12)
    .writeInt32(NONE) // Leader epoch
    .writeInt8(2) // Format
    .writeUInt32(0) // Checksum
    .writeInt16(0) // Attributes
    .writeInt32(values.length - 1)
    .writeInt64(timeMs)
    .writeInt64(timeMs)
    .writeInt64(NONE) // Producer id
    .writeInt16(NONE) // Producer epoch
    .writeInt32(NONE) // Sequence
    .writeInt32(values.length)
    .buffer.copy(bytes);
  bytes.writeUInt32BE(crc32c(bytes.subarray(CHECKED_FROM_BYTE, end)), CHECKED_FROM_BYTE - 4);
  return bytes.subarray(0, end);
}

function requestHead(topic, partition, batchBytes) {
  const head = new Encoder()
    .writeInt16(PRODUCE.apiKey)
    .writeInt16(PRODUCE.version)
    .writeInt32(0) // Correlation id: answers come in order.
    .writeString("bench")
    .writeString(null) // Transactional id
    .writeInt16(1) // Acknowledgements
    .writeInt32(PRODUCE.timeoutMs)
    .writeInt32(1)
    .writeString(topic)
    .writeInt32(1)
    .writeInt32(partition)
    .writeInt32(batchBytes);
  return new Encoder().writeInt32(head.size() + batchBytes).writeEncoder(head).buffer;
}

/** `send` resolves once the broker has the batch. Any number of sends may be under way, and they keep their order. */
export async function connectProducer(broker, topic) {
  const [host, port] = broker.split(":");
  const socket = connect({ host, port: Number(port), noDelay: true });
  await once(socket, "connect");
  // After the size, the correlation id, one topic and one partition.
  const errorCodeAt = 22 + topic.length;
  const waiting = [];
  let unread = Buffer.alloc(0);

  socket.on("data", (bytes) => {
    unread = Buffer.concat([unread, bytes]);
    while (unread.length >= 4 && unread.length >= 4 + unread.readInt32BE(0)) {
      const [errorCode, { resolve, reject }] = [unread.readInt16BE(errorCodeAt), waiting.shift()];
      if (errorCode === 0) resolve();
      else reject(new Error(`Kafka refused a batch for ${topic} with error code ${errorCode}.`));
      unread = unread.subarray(4 + unread.readInt32BE(0));
    }
  });
  socket.on("error", () => undefined);
  socket.on("close", () => waiting.splice(0).forEach(({ reject }) => reject(new Error("Kafka hung up."))));

  return {
    send: (partition, batch) =>
      new Promise((resolve, reject) => {
        if (socket.destroyed) return reject(new Error("The producer is closed."));
        waiting.push({ resolve, reject });
        socket.cork();
        socket.write(requestHead(topic, partition, batch.length));
        socket.write(batch);
        socket.uncork();
      }),
    close: () => socket.destroy(),
  };
}
