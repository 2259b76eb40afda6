import { setMaxListeners } from "node:events";
import { messageOf, OncewardError } from "../../common/errors.js";
import { addressText } from "../../formats/kafka/client-options.js";
import { Cluster, REQUEST_TIMEOUT_MS } from "../../formats/kafka/cluster.js";
import type { Position, Receiver, ReceiverContext } from "../source.js";
import { Discovery } from "./discovery.js";
import { Fetcher, type FetcherHost } from "./fetcher.js";
import { makeFirstContact } from "./first-contact.js";
import { GroupMirror } from "./group-mirror.js";
import { type KafkaConfig, subscribes } from "./kafka-options.js";
import { Outage } from "./outage.js";
import { storedPartitions } from "./position.js";
import { Cursor, Progress } from "./progress.js";

const LASTING_TROUBLE_DELAY_MS = 5000;

/** Refreshes the metadata, on an interval and after trouble, and keeps a fetcher running for each leader. */
export class KafkaReceiver implements Receiver, FetcherHost {
  readonly cluster: Cluster;
  readonly progress: Progress;
  private readonly discovery: Discovery;
  private readonly outage: Outage;
  private readonly mirror: GroupMirror | undefined;
  private readonly fetchers = new Map<string, Promise<void>>();
  /** Aborted when the job stops, the input ends or something fails. */
  private readonly stopping = new AbortController();
  readonly signal: AbortSignal = this.stopping.signal;
  /** Aborted to cut short the wait for the next refresh. */
  private resting = new AbortController();
  private hasRefreshFailed = false;
  private failure: { readonly error: unknown } | undefined;

  private constructor(
    readonly config: KafkaConfig,
    readonly context: ReceiverContext,
  ) {
    const { groupId = `onceward-${context.job}-${context.source}` } = config;
    this.cluster = new Cluster(config.client, REQUEST_TIMEOUT_MS);
    this.progress = new Progress(context, (error) => this.fail(error));
    this.discovery = new Discovery(config, context, this.cluster, this.progress);
    this.outage = new Outage(context.log, context.clock);
    this.mirror = groupId === false ? undefined : new GroupMirror(config.client, groupId, context.clock);
    // There is one listener for each leader.
    setMaxListeners(0, this.signal);
    if (context.signal.aborted) this.stop();
    context.signal.addEventListener("abort", () => this.stop(), { signal: this.signal });
  }

  /** Resolves only once the starting offsets are durable, so that no record sent after that can be missed. */
  static async open(config: KafkaConfig, context: ReceiverContext): Promise<Receiver> {
    const receiver = new KafkaReceiver(config, context);
    try {
      receiver.resume();
      await makeFirstContact(config, context, receiver.discovery);
      await receiver.settle();
      return receiver;
    } catch (error) {
      await receiver.close();
      throw error;
    }
  }

  async run(): Promise<void> {
    try {
      if (this.discovery.isReady) this.onFetched();
      else await this.refresh();
      while (!this.signal.aborted) {
        this.startFetchers();
        await this.rest();
        await this.refresh();
      }
    } catch (error) {
      this.fail(error);
    }
    await Promise.all(this.fetchers.values());
    await this.settle();
  }

  async committed(position: Position): Promise<void> {
    await this.mirror?.commit(storedPartitions(position).filter(({ topic }) => subscribes(this.config, topic)));
  }

  close(): Promise<void> {
    this.stop();
    this.mirror?.close();
    return Promise.resolve();
  }

  leaderCount(): number {
    return Math.max(1, this.fetchers.size);
  }

  onTrouble(problem: string): void {
    if (this.signal.aborted) return;
    this.outage.report(problem);
    this.resting.abort();
  }

  onFetched(): void {
    const { unfinished } = this.progress;
    if (!this.hasRefreshFailed && unfinished.every((cursor) => cursor.lag !== null)) this.outage.end();
    if (this.discovery.ends && unfinished.length === 0) this.stop();
  }

  private resume(): void {
    const stored = storedPartitions(this.context.position).filter(({ topic }) => subscribes(this.config, topic));
    for (const partition of stored) this.progress.add(new Cursor(partition, true));
    if (stored.length > 0) this.progress.reportLag();
    if (this.config.starting && Object.keys(this.context.position).length > 0) {
      this.context.log.info(
        "Resuming from the checkpoint, which wins over startingOffsets. To start again, use a new checkpoint location.",
      );
    }
  }

  private async refresh(): Promise<void> {
    if (this.signal.aborted) return;
    this.resting = new AbortController();
    try {
      await this.discovery.update(await this.discovery.findTopics());
      this.hasRefreshFailed = false;
      const leaderless = this.progress.unfinished.find((cursor) => !cursor.leader);
      if (leaderless) this.onTrouble(`${leaderless.key} has no leader`);
      else this.onFetched();
    } catch (error) {
      if (error instanceof OncewardError) throw error;
      this.hasRefreshFailed = true;
      this.onTrouble(messageOf(error));
    }
    this.progress.reportLag();
  }

  private async rest(): Promise<void> {
    await this.context.clock.sleep(this.config.discoveryIntervalMs, this.resting.signal);
    if (!this.resting.signal.aborted) return;
    const delayMs = this.outage.nextDelayMs();
    if (delayMs > LASTING_TROUBLE_DELAY_MS) this.cluster.preferAnother();
    await this.context.clock.sleep(delayMs, this.signal);
  }

  private startFetchers(): void {
    if (!this.discovery.isReady || this.signal.aborted) return;
    for (const { leader } of this.progress.unfinished) {
      if (!leader || this.fetchers.has(addressText(leader))) continue;
      const running = new Fetcher(leader, this)
        .run()
        .catch((error: unknown) => this.fail(error))
        .finally(() => {
          this.fetchers.delete(addressText(leader));
          // The broker may have been given a partition just as its fetcher ended.
          this.startFetchers();
        });
      this.fetchers.set(addressText(leader), running);
    }
  }

  private async settle(): Promise<void> {
    await this.progress.settled();
    if (this.failure) throw this.failure.error;
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.stop();
  }

  private stop(): void {
    this.stopping.abort();
    this.resting.abort();
    this.cluster.close();
  }
}
