import * as http from "node:http";
import * as https from "node:https";
import { codeOf, OncewardError } from "../../common/errors.js";
import type { HttpConfig } from "./http-options.js";
import { RefusedRequest } from "./replies.js";

// Longer than the minute for which load balancers tend to keep idle connections, so that they close first.
const KEEP_ALIVE_MS = 75_000;

/** Past `maxConnections`, this many more are let in to be told so. Any further one is closed unread. */
export const SPARE_CONNECTIONS = 100;

export function createServer(config: HttpConfig): http.Server {
  const server = plainOrSecureServer(config);
  server.maxConnections = config.maxConnections + SPARE_CONNECTIONS;
  // The other time-outs miss a sender that never reads its replies.
  server.timeout = Math.min(config.requestTimeoutMs + KEEP_ALIVE_MS, 2 ** 31 - 1);
  return server;
}

function plainOrSecureServer({ tls, requestTimeoutMs }: HttpConfig): http.Server {
  const options = {
    requestTimeout: requestTimeoutMs,
    headersTimeout: requestTimeoutMs,
    connectionsCheckingInterval: Math.min(Math.ceil(requestTimeoutMs / 4), 5000),
    keepAliveTimeout: KEEP_ALIVE_MS,
  };
  if (!tls) return http.createServer(options);
  try {
    return https.createServer({ ...options, key: tls.key, cert: tls.cert, handshakeTimeout: requestTimeoutMs });
  } catch (error) {
    // Only the code is shown, since Node's message can quote the key.
    throw new OncewardError(
      "INVALID_OPTION",
      `sources.http: the TLS key and certificate cannot be used (${codeOf(error)}).`,
      "Give the contents of the PEM files, not their paths: a certificate and its own key, not encrypted.",
    );
  }
}

/** For an error of the server's "clientError" event. */
export function refusalOfClientError(error: Error, { requestTimeoutMs }: HttpConfig): RefusedRequest {
  switch (codeOf(error)) {
    case "ERR_HTTP_REQUEST_TIMEOUT":
      return new RefusedRequest("too_slow", `The request did not arrive within ${requestTimeoutMs} ms.`);
    case "HPE_HEADER_OVERFLOW":
      return new RefusedRequest("headers_too_large", `The headers hold more than ${http.maxHeaderSize} bytes.`);
    default:
      return new RefusedRequest("bad_request", "The request is not valid HTTP/1.1, or is not whole.");
  }
}
