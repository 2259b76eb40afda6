import { weightBytesOf } from "../../columns/weight.js";
import type { Json } from "../../common/json.js";
import type { Rejection, Rows } from "../../operators/rows.js";
import type { BatchIdentity, Stage, Staging } from "../../sinks/sink.js";
import type { JobContext } from "../job-context.js";
import type { Encoded } from "../workers/tasks.js";
import type { SourceTask } from "./query-context.js";
import { askSink } from "./sink-outage.js";

// It is fixed, so that the order of dead letters does not depend on the number of threads.
const MOST_ENCODING = 4;

/** Where some of the gathered rows came from. */
interface Share {
  readonly length: number;
  readonly origins: Rows["origins"];
  readonly task: SourceTask | undefined;
}

type Keep = (rejections: readonly Rejection[], task: SourceTask | undefined) => Promise<void>;

/** Gathers a batch's rows into tables of the size that a sink likes, has workers encode them, and stages them in order. */
export class Stager {
  stagedRows = 0;
  private stage: Stage | undefined;
  private tables: Rows["table"][] = [];
  private shares: Share[] = [];
  private weightBytes = 0;
  private readonly encoding: { encoded: Promise<Encoded>; shares: readonly Share[] }[] = [];

  constructor(
    private readonly job: JobContext,
    private readonly staging: Staging,
    private readonly batch: BatchIdentity,
    private readonly keep: Keep,
  ) {}

  async add({ table, origins }: Rows, task: SourceTask | undefined): Promise<void> {
    this.tables.push(table);
    this.shares.push({ length: table.length, origins, task });
    this.weightBytes += weightBytesOf(table.columns, 0, table.length);
    if (this.weightBytes < this.staging.tableBytes) return;
    this.startEncoding();
    if (this.encoding.length > MOST_ENCODING) await this.writeNext();
  }

  /** Begins to encode the last rows, so that other work can go on beside that. */
  endInput(): void {
    if (this.tables.length > 0) this.startEncoding();
  }

  /** Returns the receipt, which is null if no row was staged. */
  async finish(): Promise<Json> {
    this.endInput();
    while (this.encoding.length > 0) await this.writeNext();
    return this.stage ? askSink(() => this.stage!.finish()) : null;
  }

  /** Whatever this leaves behind is swept at the next recovery. */
  async abort(): Promise<void> {
    await Promise.allSettled(this.encoding.map(({ encoded }) => encoded));
    await this.stage?.abort().catch(() => undefined);
  }

  private startEncoding(): void {
    const { tasks, sharedTables } = this.job;
    const { encoder } = this.staging;
    const encoded = sharedTables.lend(this.tables, this.weightBytes, (table) =>
      tasks.run({ kind: "encode", encoder, table }),
    );
    // It is awaited later, and must not count as unhandled until then.
    encoded.catch(() => undefined);
    this.encoding.push({ encoded, shares: this.shares });
    [this.tables, this.shares, this.weightBytes] = [[], [], 0];
  }

  private async writeNext(): Promise<void> {
    const { encoded, shares } = this.encoding.shift()!;
    const { part, rows, rejections } = await encoded;
    if (rejections.length > 0) await this.keepByShare(rejections, shares);
    if (rows === 0) return;
    this.stagedRows += rows;
    await askSink(() => (this.stage ??= this.staging.begin(this.batch)).write(part));
  }

  /** The rejections come in order, with a row of the joined table for their origin. */
  private async keepByShare(rejections: readonly Rejection[], shares: readonly Share[]): Promise<void> {
    let [firstRow, next] = [0, 0];
    for (const { length, origins, task } of shares) {
      const own: Rejection[] = [];
      for (; next < rejections.length && rejections[next]!.origin! < firstRow + length; next++) {
        own.push({ ...rejections[next]!, origin: origins?.[rejections[next]!.origin! - firstRow] });
      }
      await this.keep(own, task);
      firstRow += length;
    }
  }
}
