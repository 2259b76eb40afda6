import type { Logger } from "../common/log.js";
import type { JobEvent, JobStatus } from "../driver/observer.js";

const LOG_INTERVAL_MS = 10_000;

const readable = (count: number) => count.toLocaleString("en-US");

/** Logs each query's totals for this run: now and then while it is busy, and at the end. */
export class Tally {
  private readonly totals = new Map<string, ReturnType<typeof noTotals>>();

  constructor(private readonly log: Logger) {}

  observe(event: JobEvent): void {
    if (event.kind === "dead-letters") this.totalsOf(event.query).deadLetters += event.count;
    if (event.kind !== "batch" || event.inputRecords + event.outputRows === 0) return;
    const totals = this.totalsOf(event.query);
    totals.recordsIn += event.inputRecords;
    totals.rowsOut += event.outputRows;
    if (performance.now() - totals.loggedAtMs >= LOG_INTERVAL_MS) this.write(event.query, "So far", "");
  }

  logTotals(status: JobStatus): void {
    for (const { name, backlogRecords } of status.queries) {
      const waiting =
        backlogRecords > 0 ? ` ${readable(backlogRecords)} records wait in the WAL for the next run.` : "";
      this.write(name, "In this run", waiting);
    }
  }

  private write(query: string, lead: string, tail: string): void {
    const totals = this.totalsOf(query);
    const { recordsIn, rowsOut, deadLetters } = totals;
    totals.loggedAtMs = performance.now();
    const counts = `${readable(recordsIn)} records in, ${readable(rowsOut)} rows out, ${readable(deadLetters)} dead letters`;
    this.log.info(`${lead}: ${counts}.${tail}`, { query, recordsIn, rowsOut, deadLetters });
  }

  private totalsOf(query: string) {
    if (!this.totals.has(query)) this.totals.set(query, noTotals());
    return this.totals.get(query)!;
  }
}

const noTotals = () => ({ recordsIn: 0, rowsOut: 0, deadLetters: 0, loggedAtMs: -Infinity });
