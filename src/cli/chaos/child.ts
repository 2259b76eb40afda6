import { readFileSync, writeFileSync } from "node:fs";
import { type ErrorCode, messageOf, OncewardError } from "../../common/errors.js";
import { loggerFrom, standardLogger } from "../../common/log.js";
import { explain } from "../../driver/explain.js";
import type { Moment, WriteCounts } from "./kills.js";
import { record, type RecordOrder } from "./record.js";
import type { Recording } from "./recording.js";
import { runOnce, type RunOrder } from "./run-once.js";

/* The entry point of a child process. The job's code runs nowhere else. */

export type Order = RecordOrder | RunOrder;

export type Outcome =
  | { readonly kind: "recorded"; readonly recording: Recording }
  | { readonly kind: "finished"; readonly counts: WriteCounts }
  | { readonly kind: "killed"; readonly moment: Moment }
  | { readonly kind: "failed"; readonly code: ErrorCode; readonly facts: string; readonly nextStep: string };

const [orderFile, outcomeFile] = process.argv.splice(2) as [string, string];
const killSelf = () => process.kill(process.pid, "SIGKILL");

function end(outcome: Outcome): void {
  writeFileSync(outcomeFile, JSON.stringify(outcome));
  if (outcome.kind === "killed") killSelf();
  else process.exit();
}

function fail(cause: unknown): void {
  const error = explain(cause);
  if (error instanceof OncewardError) {
    return end({ kind: "failed", code: error.code, facts: error.facts, nextStep: error.nextStep });
  }
  const facts = `The job failed: ${(error as Error | undefined)?.stack ?? messageOf(error)}`;
  end({ kind: "failed", code: "WORKER_FAILED", facts, nextStep: "Check the code that the stack names." });
}

// Its parent is gone.
process.on("disconnect", killSelf);
process.on("uncaughtException", fail);

const order = JSON.parse(readFileSync(orderFile, "utf8")) as Order;
try {
  if (order.kind === "record") {
    // A source that cannot be reached keeps trying, and the user should hear of that.
    const log = loggerFrom((level, message) => level === "warn" && process.send!({ warning: message }));
    end({ kind: "recorded", recording: await record(order, log) });
  } else {
    const counts = await runOnce(order, standardLogger(), (moment) => end({ kind: "killed", moment }));
    end({ kind: "finished", counts });
  }
} catch (error) {
  fail(error);
}
