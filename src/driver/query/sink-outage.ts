import { messageOf, OncewardError } from "../../common/errors.js";
import { SourceOutage } from "../input/references.js";

/** The sink failed in a way that may pass. */
export class SinkOutage extends Error {}

/** Wraps a call to a sink, so that its failures can be told from the driver's own. */
export async function askSink<Result>(call: () => Promise<Result>): Promise<Result> {
  try {
    return await call();
  } catch (cause) {
    // A commit that keeps refused rows may have to read their records again.
    const isOwn = cause instanceof OncewardError || cause instanceof SourceOutage;
    throw isOwn ? cause : new SinkOutage(messageOf(cause), { cause });
  }
}
