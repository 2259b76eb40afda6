import { type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { JsonObject } from "../../common/json.js";

export interface Reply {
  readonly status: number;
  readonly body: JsonObject;
  readonly headers?: Readonly<Record<string, string>>;
}

const RETRY_SOON = { "retry-after": "1" };

/** The codes are part of the public interface. */
const REFUSALS = {
  bad_request: { status: 400 },
  bad_array: { status: 400 },
  bad_gzip: { status: 400 },
  bad_idempotency_key: { status: 400 },
  unauthorized: { status: 401, headers: { "www-authenticate": "Bearer" } },
  not_found: { status: 404 },
  method_not_allowed: { status: 405, headers: { allow: "POST" } },
  too_slow: { status: 408 },
  too_large: { status: 413 },
  unsupported_encoding: { status: 415, headers: { "accept-encoding": "gzip" } },
  idempotency_key_reused: { status: 422 },
  headers_too_large: { status: 431 },
  wal_full: { status: 503, headers: RETRY_SOON },
  busy: { status: 503, headers: RETRY_SOON },
  too_many_connections: { status: 503, headers: { ...RETRY_SOON, connection: "close" } },
  not_running: { status: 503, headers: RETRY_SOON },
} satisfies Record<string, Omit<Reply, "body">>;

/** A promise to the sender that nothing of this request will ever count. It must not be made after an append. */
export class RefusedRequest extends Error {
  readonly reply: Reply;

  constructor(code: keyof typeof REFUSALS, message: string) {
    super(message);
    this.reply = { ...REFUSALS[code], body: { error: code, message } };
  }
}

export function notRunning(): RefusedRequest {
  return new RefusedRequest("not_running", "The job is starting or stopping. Send the request again.");
}

export const OUTCOME_UNKNOWN: Reply = {
  status: 500,
  body: {
    error: "outcome_unknown",
    message: "The records may or may not be stored. It is safe to send them again only with the same Idempotency-Key.",
  },
};

/** `isLast` closes the connection at once, whatever the sender still has to say. */
export function sendReply(request: IncomingMessage, response: ServerResponse, reply: Reply, isLast: boolean): void {
  if (response.headersSent) return;
  const text = `${JSON.stringify(reply.body)}\n`;
  if (isLast) response.setHeader("connection", "close");
  response.writeHead(reply.status, {
    "content-type": "application/json",
    "content-length": Buffer.byteLength(text),
    ...reply.headers,
  });
  if (isLast || request.complete) {
    response.end(text);
    return;
  }
  // Closing on unread bytes resets the connection, which can cost the sender this reply. The time-out bounds the wait.
  response.write(text);
  request.once("end", () => response.end()).resume();
}

/** The reply as bytes, for a connection on which there is no request to answer. */
export function rawReply({ status, body }: Reply): string {
  const text = `${JSON.stringify(body)}\n`;
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    "connection: close",
    "content-type: application/json",
    `content-length: ${Buffer.byteLength(text)}`,
  ];
  return `${head.join("\r\n")}\r\n\r\n${text}`;
}
