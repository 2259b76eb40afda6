import { getPriority, setPriority } from "node:os";
import { parentPort } from "node:worker_threads";
import { codeOf, messageOf, OncewardError } from "../../common/errors.js";
import { nodeDisk } from "../../storage/node-disk.js";
import { buffersIn } from "./task-memory.js";
import { type Task, TaskExecutor } from "./tasks.js";

/* The entry point of a worker thread. */

/** An error loses its class between threads, so it crosses as data. */
export type Reply =
  | { readonly kind: "done"; readonly result: unknown }
  | ({ readonly kind: "refused" } & Pick<OncewardError, "code" | "facts" | "nextStep">)
  | { readonly kind: "threw"; readonly message: string; readonly code?: string; readonly stack?: string };

// Smaller buffers may be slices of Node's shared slab, and are cheap to copy.
const SMALLEST_MOVED_BYTES = 2 ** 16;
const NICENESS = 7;
const LOWEST_PRIORITY = 19;

function replyFor(error: unknown): Reply {
  if (error instanceof OncewardError) {
    return { kind: "refused", code: error.code, facts: error.facts, nextStep: error.nextStep };
  }
  return { kind: "threw", message: messageOf(error), code: codeOf(error), stack: (error as Error | undefined)?.stack };
}

/** The main thread feeds the workers and answers senders, so it should never wait for a core behind them. */
function giveWay(): void {
  // Elsewhere this would set the priority of the whole process.
  if (process.platform !== "linux") return;
  try {
    setPriority(Math.min(getPriority() + NICENESS, LOWEST_PRIORITY));
  } catch {
    // A sandbox may forbid it, which only costs a little speed.
  }
}

giveWay();
const port = parentPort!;
const executor = new TaskExecutor(nodeDisk);

port.on("message", (task: Task) => {
  void executor
    .execute(task)
    .then((result) => port.postMessage({ kind: "done", result }, [...buffersIn(result, SMALLEST_MOVED_BYTES)]))
    .catch((error) => port.postMessage(replyFor(error)));
});
