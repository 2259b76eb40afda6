import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { open, readFile, rm, writeFile } from "node:fs/promises";
import path from "node:path";
import { OncewardError } from "../../common/errors.js";
import type { Logger } from "../../common/log.js";
import type { Order, Outcome } from "./child.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const LOG_TAIL_BYTES = 1000;

export class Interrupted extends Error {
  constructor(readonly signal: NodeJS.Signals) {
    super(`Got ${signal}.`);
  }
}

/** Runs one child process at a time. After a signal to stop, none is left and none starts. */
export class Children {
  private current: ChildProcess | undefined;
  private interruption: Interrupted | undefined;

  constructor(
    private readonly folder: string,
    private readonly log: Logger,
  ) {
    for (const signal of STOP_SIGNALS) {
      process.on(signal, () => {
        this.interruption ??= new Interrupted(signal);
        this.current?.kill("SIGKILL");
      });
    }
  }

  throwIfInterrupted(): void {
    if (this.interruption) throw this.interruption;
  }

  /** Throws the job's own error, if it fails. */
  async run(order: Order): Promise<Outcome> {
    const [orderFile, outcomeFile] = [path.join(this.folder, "order.json"), path.join(this.folder, "outcome.json")];
    await writeFile(orderFile, JSON.stringify(order));
    const logFile = await open(`${order.folder}.log`, "a+");
    try {
      const ending = await this.spawn([orderFile, outcomeFile], logFile.fd);
      const text = await readFile(outcomeFile, "utf8").catch(() => undefined);
      if (text === undefined) {
        const position = Math.max(0, (await logFile.stat()).size - LOG_TAIL_BYTES);
        const { buffer, bytesRead } = await logFile.read({ position });
        const output = bytesRead > 0 ? ` It last wrote: ${buffer.toString("utf8", 0, bytesRead).trim()}` : "";
        const facts = `The job's process ended by itself, with ${ending}.${output}`;
        throw new OncewardError("WORKER_FAILED", facts, "Check whether its code exits, or runs out of memory.");
      }
      const outcome = JSON.parse(text) as Outcome;
      if (outcome.kind === "failed") throw new OncewardError(outcome.code, outcome.facts, outcome.nextStep);
      return outcome;
    } finally {
      await Promise.all([logFile.close(), rm(orderFile), rm(outcomeFile, { force: true })]);
    }
  }

  /** Resolves to how the process ended. */
  private async spawn(args: readonly string[], output: number): Promise<string> {
    this.throwIfInterrupted();
    this.current = fork(new URL("./child.js", import.meta.url), args, { stdio: ["ignore", output, output, "ipc"] });
    this.current.on("message", (message: { warning?: string } | null) => {
      if (message?.warning) this.log.warn(message.warning);
    });
    const [code, signal] = (await once(this.current, "exit")) as [number | null, NodeJS.Signals | null];
    // Ctrl-C reaches the child too, and its end may be the first to be noticed.
    if (signal === "SIGINT") this.interruption ??= new Interrupted(signal);
    this.throwIfInterrupted();
    return signal ?? `exit code ${code}`;
  }
}
