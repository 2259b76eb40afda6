import { Worker } from "node:worker_threads";
import { messageOf, OncewardError } from "../../common/errors.js";
import type { Runtime } from "../job-spec.js";
import type { TaskRunner } from "./task-runner.js";
import type { Task, TaskResults } from "./tasks.js";
import type { Reply } from "./worker.js";

const MOST_DEATHS_PER_TASK = 3;
// Tasks make few objects, and a small young generation frees their buffers sooner.
const YOUNG_HEAP_MB = 6;

interface Assignment {
  readonly task: Task;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: Error) => void;
  deaths: number;
}

function settle({ resolve, reject }: Assignment, reply: Reply): void {
  if (reply.kind === "done") resolve(reply.result);
  else if (reply.kind === "refused") reject(new OncewardError(reply.code, reply.facts, reply.nextStep));
  else reject(Object.assign(new Error(reply.message), { code: reply.code, stack: reply.stack }));
}

/** Threads start at once, to load while the job recovers. One that dies is replaced, and its task runs again. */
export class WorkerPool implements TaskRunner {
  private readonly queue: Assignment[] = [];
  private readonly workers = new Map<Worker, Assignment | undefined>();

  constructor(
    readonly width: number,
    private readonly runtime: Pick<Runtime, "log" | "observer">,
  ) {
    while (this.workers.size < width) this.workers.set(this.startWorker(), undefined);
  }

  run<Given extends Task>(task: Given): Promise<TaskResults[Given["kind"]]> {
    return new Promise((resolve, reject) => {
      this.queue.push({ task, resolve: resolve as Assignment["resolve"], reject, deaths: 0 });
      this.dispatch();
    });
  }

  async close(): Promise<void> {
    const workers = [...this.workers.keys()];
    this.workers.clear();
    await Promise.all(workers.map((worker) => worker.terminate()));
  }

  private dispatch(): void {
    while (this.queue.length > 0) {
      const idle = [...this.workers].find(([, assignment]) => !assignment)?.[0];
      if (!idle && this.workers.size >= this.width) return;
      const worker = idle ?? this.startWorker();
      const assignment = this.queue.shift()!;
      this.workers.set(worker, assignment);
      worker.postMessage(assignment.task);
    }
  }

  private startWorker(): Worker {
    // Flags of the host program, such as --eval or a loader, are not meant for these threads.
    const worker = new Worker(new URL("./worker.js", import.meta.url), {
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
    });
    let cause: unknown;
    worker.on("message", (reply: Reply) => {
      const assignment = this.workers.get(worker);
      if (!assignment) return;
      this.workers.set(worker, undefined);
      settle(assignment, reply);
      this.dispatch();
    });
    worker.on("error", (error) => (cause = error));
    worker.on("exit", (exitCode) => this.replace(worker, cause ? messageOf(cause) : `exit code ${exitCode}`));
    return worker;
  }

  private replace(worker: Worker, cause: string): void {
    const assignment = this.workers.get(worker);
    if (!this.workers.delete(worker)) return;
    this.runtime.log.warn(`A worker thread died (${cause}). Another takes its place.`);
    this.runtime.observer({ kind: "recovery", cause: "worker-death" });
    if (assignment && ++assignment.deaths < MOST_DEATHS_PER_TASK) {
      this.queue.unshift(assignment);
    } else {
      const facts = `${MOST_DEATHS_PER_TASK} worker threads died on the same task (${cause}).`;
      assignment?.reject(
        new OncewardError("WORKER_FAILED", facts, "Check the memory limit, then start the job again."),
      );
    }
    this.dispatch();
  }
}
