import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import { type JobEvent, type JobStatus, type Observer, RECOVERY_CAUSES } from "../driver/observer.js";
import { CAUSES } from "../operators/rows.js";

const SYNC_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];
const BATCH_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120];
// A topic pattern can match any number of partitions, and each label is a series that Prometheus must keep.
const MOST_PARTITION_LABELS = 1000;

/** The partitions beyond the limit share one label, so that the sum over a source is still its whole lag. */
function lagsByLabel(lagByPartition: Readonly<Record<string, number | null>>): [string, number][] {
  const lags = Object.entries(lagByPartition).map(([partition, lag]): [string, number] => [partition, lag ?? NaN]);
  const others = lags.splice(MOST_PARTITION_LABELS);
  return others.length === 0 ? lags : [...lags, ["(others)", others.reduce((total, [, lag]) => total + lag, 0)]];
}

/** Counters and histograms follow the driver's events. Gauges are read from its status at each scrape. */
export class Metrics {
  private readonly registry = new Registry();
  private readonly gauges: Gauge[] = [];

  private readonly received = this.counter("records_received_total", "Records made durable in the WAL.", "source");
  private readonly recordsIn = this.counter("records_in_total", "Records that finished batches read.", "query");
  private readonly recordsOut = this.counter("records_out_total", "Rows committed to the sink.", "query");
  private readonly deadLetters = this.counter("dead_letters_total", "Dead letters kept.", "query", "cause");
  private readonly recoveries = this.counter("recoveries_total", "Recoveries, by what made them needed.", "cause");
  private readonly syncTime = this.histogram("wal_sync_seconds", "Time of a WAL fdatasync.", SYNC_BUCKETS, "source");
  private readonly batchTime = this.histogram("batch_seconds", "Time from plan to commit.", BATCH_BUCKETS, "query");
  private readonly checkpointTime = this.histogram("checkpoint_seconds", "Time of a checkpoint.", BATCH_BUCKETS);
  private readonly walBytes = this.gauge("wal_bytes", "Size of the WAL.", "source");
  private readonly lag = this.gauge("source_lag_records", "Records not yet in the WAL.", "source", "partition");
  private readonly backlog = this.gauge("backlog_records", "Records in the WAL that wait for the query.", "query");
  private readonly watermark = this.gauge("watermark_seconds", "The watermark, as Unix time.", "query");
  private readonly stateKeys = this.gauge("state_keys", "Keys in the query's state.", "query");
  private readonly stateBytes = this.gauge("state_bytes", "Size of those keys and their values.", "query");
  private readonly sinkUp = this.gauge("sink_up", "1, or 0 during an outage of the sink.", "query");
  private readonly checkpointAge = this.gauge("checkpoint_age_seconds", "Time since the checkpoint was current.");

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 200 });
    // These gauges have a counter's suffix, which Prometheus's own checker refuses.
    for (const kind of ["handles", "requests", "resources"]) {
      this.registry.removeSingleMetric(`nodejs_active_${kind}_total`);
    }
    for (const cause of RECOVERY_CAUSES) this.recoveries.inc({ cause }, 0);
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  readonly observe: Observer = (event: JobEvent) => {
    switch (event.kind) {
      case "synced":
        this.received.inc({ source: event.source }, event.records);
        return this.syncTime.observe({ source: event.source }, event.syncMs / 1000);
      case "batch":
        this.recordsIn.inc({ query: event.query }, event.inputRecords);
        this.recordsOut.inc({ query: event.query }, event.outputRows);
        return this.batchTime.observe({ query: event.query }, event.durationMs / 1000);
      case "dead-letters":
        return this.deadLetters.inc({ query: event.query, cause: event.cause }, event.count);
      case "checkpoint":
        return this.checkpointTime.observe(event.durationMs / 1000);
      case "recovery":
        return this.recoveries.inc({ cause: event.cause });
    }
  };

  /** The status is undefined while the job recovers. */
  render(status: JobStatus | undefined): Promise<string> {
    for (const gauge of this.gauges) gauge.reset();
    if (status) this.checkpointAge.set(status.checkpointAgeMs / 1000);
    for (const { name: source, walBytes, lagByPartition } of status?.sources ?? []) {
      this.received.inc({ source }, 0);
      this.walBytes.set({ source }, walBytes);
      for (const [partition, lag] of lagsByLabel(lagByPartition)) this.lag.set({ source, partition }, lag);
    }
    for (const { name: query, backlogRecords, watermarkMs, stateSize, isSinkUp } of status?.queries ?? []) {
      // A counter that starts from nothing rather than zero hides its first rise from rate().
      for (const counter of [this.recordsIn, this.recordsOut]) counter.inc({ query }, 0);
      for (const cause of CAUSES) this.deadLetters.inc({ query, cause }, 0);
      this.backlog.set({ query }, backlogRecords);
      if (watermarkMs !== null) this.watermark.set({ query }, watermarkMs / 1000);
      this.stateKeys.set({ query }, stateSize.keys);
      this.stateBytes.set({ query }, stateSize.bytes);
      this.sinkUp.set({ query }, Number(isSinkUp));
    }
    return this.registry.metrics();
  }

  private describe(name: string, help: string, labelNames: string[]) {
    return { name: `onceward_${name}`, help, labelNames, registers: [this.registry] };
  }

  private counter(name: string, help: string, ...labels: string[]): Counter {
    return new Counter(this.describe(name, help, labels));
  }

  private histogram(name: string, help: string, buckets: number[], ...labels: string[]): Histogram {
    return new Histogram({ ...this.describe(name, help, labels), buckets });
  }

  private gauge(name: string, help: string, ...labels: string[]): Gauge {
    const gauge = new Gauge(this.describe(name, help, labels));
    this.gauges.push(gauge);
    return gauge;
  }
}
