import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { HttpConfig } from "./http-options.js";
import { RefusedRequest } from "./replies.js";
import { bodyTooLarge } from "./request-body.js";

const MAX_KEY_LENGTH = 255;

export interface RequestHead {
  readonly isGzip: boolean;
  readonly idempotencyKey: string | undefined;
}

// Digests have one length, so comparing them reveals nothing of the token, not even its length.
const digestOf = (token: string) => createHash("sha256").update(token).digest();

function checkToken(authorization: string | undefined, tokenDigest: Buffer): void {
  const given = /^bearer +(\S+)$/i.exec(authorization ?? "")?.[1] ?? "";
  if (timingSafeEqual(digestOf(given), tokenDigest)) return;
  throw new RefusedRequest("unauthorized", 'Send the job\'s token as "Authorization: Bearer <token>".');
}

function isGzip(contentEncoding = ""): boolean {
  const encoding = contentEncoding.toLowerCase();
  if (encoding === "" || encoding === "identity") return false;
  if (encoding === "gzip" || encoding === "x-gzip") return true;
  throw new RefusedRequest("unsupported_encoding", "Send the body as it is, or with Content-Encoding: gzip.");
}

function checkKey(key: string | undefined): string | undefined {
  if (key === undefined || (key.length > 0 && key.length <= MAX_KEY_LENGTH)) return key;
  throw new RefusedRequest("bad_idempotency_key", `An Idempotency-Key has 1 to ${MAX_KEY_LENGTH} characters.`);
}

/** Makes the function that refuses what can be refused before a body is read. */
export function headChecker(config: HttpConfig): (request: IncomingMessage) => RequestHead {
  const tokenDigest = config.token === undefined ? undefined : digestOf(config.token);
  return ({ method, url, headers }) => {
    if (tokenDigest) checkToken(headers.authorization, tokenDigest);
    if (url !== "/" && !url?.startsWith("/?")) throw new RefusedRequest("not_found", "Send records by POST to /.");
    if (method !== "POST") throw new RefusedRequest("method_not_allowed", "Send records by POST.");
    if (Number(headers["content-length"]) > config.maxBodyBytes) throw bodyTooLarge(config.maxBodyBytes);
    return {
      isGzip: isGzip(headers["content-encoding"]),
      idempotencyKey: checkKey(headers["idempotency-key"] as string | undefined),
    };
  };
}
