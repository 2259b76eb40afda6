import { createContext, Script } from "node:vm";
import { codeOf } from "../../common/errors.js";
import type { Inputs } from "./kernel.js";
import { BadValue } from "./parameters.js";
import type { Result } from "./results.js";
import { hasRow } from "./row-set.js";

/*
 * A regular expression can backtrack for years on one short text, and only `vm` can interrupt it. Its watchdog costs a
 * thread, so one watches many rows. A batch's result record picks one outcome, so a limit by the clock is safe.
 */

const RUN_MS = 200;
/** For a row that was interrupted and is tried again. Once a row has failed, others get RUN_MS, as many may follow. */
const RETRY_MS = 2000;
/** How far a retry is stretched for a process that gets less than half a core. */
const MOST_STRETCH = 16;
/** A run's results wait on the heap, so it ends when they fill about this much. */
const RUN_BYTES = 2 ** 20;
const VALUE_BYTES = 48;

let sandbox: { readonly script: Script; readonly context: { work?: () => void } } | undefined;

/** False if the work was interrupted, which can happen between any two of its statements. */
function finishesWithin(timeout: number, work: () => void): boolean {
  const { script, context } = (sandbox ??= { script: new Script("work()"), context: createContext() });
  context.work = work;
  try {
    script.runInContext(context, { timeout });
    return true;
  } catch (error) {
    if (codeOf(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    return false;
  } finally {
    context.work = undefined;
  }
}

function outcomeOf(compute: (row: number) => Result, row: number): Result | BadValue {
  try {
    return compute(row);
  } catch (error) {
    if (error instanceof BadValue) return error;
    throw error;
  }
}

function sizeBytesOf(outcome: Result | BadValue): number {
  if (Array.isArray(outcome)) return VALUE_BYTES * (1 + outcome.length);
  return VALUE_BYTES + (typeof outcome === "string" ? outcome.length : 0);
}

/** Fails the rows that take too long. Ask for rows in order. `compute` must leave nothing half-changed at any point. */
export function withTimeLimit({ length, rows }: Inputs, compute: (row: number) => Result): (row: number) => Result {
  let firstRow = 0;
  let outcomes: (Result | BadValue)[] = [];
  let retryMs = RETRY_MS;

  function run(): void {
    for (let row = firstRow, sizeBytes = 0; row < length && sizeBytes < RUN_BYTES; row++) {
      const outcome = hasRow(rows, row) ? outcomeOf(compute, row) : null;
      outcomes.push(outcome);
      sizeBytes += sizeBytesOf(outcome);
    }
  }

  function advances(timeoutMs: number): boolean {
    return finishesWithin(timeoutMs, run) || outcomes.length > 0;
  }

  function advancesOnRetry(): boolean {
    for (let timeoutMs = retryMs; timeoutMs <= MOST_STRETCH * retryMs; timeoutMs *= 2) {
      const before = process.cpuUsage();
      if (advances(timeoutMs)) return true;
      const { user, system } = process.cpuUsage(before);
      if ((user + system) / 1000 >= retryMs / 2) return false;
    }
    return false;
  }

  return (row) => {
    if (row >= firstRow + outcomes.length) {
      firstRow = row;
      outcomes = [];
      // One interruption proves nothing: the process may have been frozen.
      if (!advances(RUN_MS) && !advancesOnRetry()) {
        retryMs = RUN_MS;
        throw new BadValue("matching the pattern takes too long");
      }
    }
    const outcome = outcomes[row - firstRow]!;
    if (outcome instanceof BadValue) throw outcome;
    return outcome;
  };
}
