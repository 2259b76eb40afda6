import { messageOf, OncewardError } from "../../common/errors.js";

/** The sink failed in a way that may pass. */
export class SinkOutage extends Error {}

/** Wraps a call to a sink, so that its failures can be told from the driver's own. */
export async function askSink<Result>(call: () => Promise<Result>): Promise<Result> {
  try {
    return await call();
  } catch (cause) {
    throw cause instanceof OncewardError ? cause : new SinkOutage(messageOf(cause), { cause });
  }
}
