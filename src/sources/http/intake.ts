import { createHash } from "node:crypto";
import type { Frame, ReceiverContext } from "../source.js";
import { frameOfBody } from "./body-records.js";
import { FrameGatherer } from "./frame-gatherer.js";
import { RefusedRequest, type Reply } from "./replies.js";

const DUPLICATE: Reply = { status: 200, body: { accepted: 0, duplicate: true } };

const accepted = (frame: Frame): Reply => ({ status: 200, body: { accepted: frame.records } });

/** Puts bodies into the WAL, once for each idempotency key. */
export class Intake {
  /** Keys whose frames are not known to be durable. One whose append failed stays, since its fate stays unknown. */
  private readonly unsynced = new Map<string, { readonly digest: string; readonly synced: Promise<void> }>();
  private readonly frames: FrameGatherer;

  constructor(
    private readonly context: ReceiverContext,
    private readonly retentionMs: number,
  ) {
    this.frames = new FrameGatherer(context);
  }

  checkRoom(): void {
    if (!this.context.isFull()) return;
    throw new RefusedRequest("wal_full", "The job's log is full until its queries catch up. Send the request again.");
  }

  /** Resolves once the body is durable. Any error but a RefusedRequest leaves its fate unknown. */
  async accept(body: Buffer, idempotencyKey: string | undefined): Promise<Reply> {
    if (idempotencyKey !== undefined) return this.acceptOnce(body, `idempotency-key:${idempotencyKey}`);
    this.checkRoom();
    const frame = frameOfBody(body);
    if (frame.records > 0) await this.frames.append(frame);
    return accepted(frame);
  }

  private async acceptOnce(body: Buffer, key: string): Promise<Reply> {
    const digest = `sha256:${createHash("sha256").update(body).digest("base64url")}`;
    const original = this.unsynced.get(key);
    const knownDigest = original?.digest ?? this.context.recall(key);
    if (knownDigest === digest) {
      await original?.synced;
      return DUPLICATE;
    }
    if (knownDigest !== undefined) {
      const message = "This Idempotency-Key was used with another body. Give each new request a new key.";
      throw new RefusedRequest("idempotency_key_reused", message);
    }

    // Nothing is awaited between the look-up and the entry in `unsynced`, so of two twins only one gets here.
    this.checkRoom();
    const frame = frameOfBody(body);
    const note = { key, value: digest, expiresAtMs: this.context.clock.now() + this.retentionMs };
    const synced = this.frames.append({ ...frame, notes: [note] });
    this.unsynced.set(key, { digest, synced });
    await synced;
    this.unsynced.delete(key);
    return accepted(frame);
  }
}
