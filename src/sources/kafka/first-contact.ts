import { backOffMs } from "../../common/clock.js";
import { messageOf, OncewardError } from "../../common/errors.js";
import { Stopwatch } from "../../common/stopwatch.js";
import { isRefusal } from "../../formats/kafka/broker-link.js";
import { addressText } from "../../formats/kafka/client-options.js";
import type { TopicMetadata } from "../../formats/kafka/metadata-exchange.js";
import type { ReceiverContext } from "../source.js";
import type { Discovery } from "./discovery.js";
import type { KafkaConfig } from "./kafka-options.js";

/** A topic that was made a moment ago takes a while to reach every broker, and longer to have its leaders. */
const PATIENCE_MS = { forTopics: 1000, forLeaders: 15_000 };

const brokersOf = (config: KafkaConfig) => config.client.seeds.map(addressText).join(", ");

function unusable(config: KafkaConfig, error: unknown): OncewardError {
  const [outcome, nextStep] = isRefusal(error)
    ? ["did not pass or accept the security checks", "Check the options ssl and sasl, and the user's rights."]
    : ["cannot be read", "Check that it is running, and the options brokers, ssl and sasl."];
  const facts = `Kafka at ${brokersOf(config)} ${outcome}: ${messageOf(error).replace(/\.?\s*$/, "")}.`;
  return new OncewardError("SOURCE_UNUSABLE", facts, nextStep);
}

function missingTopics(config: KafkaConfig, found: readonly TopicMetadata[], mustMatch: boolean): string | undefined {
  const { topics } = config;
  if (topics instanceof RegExp) return mustMatch && found.length === 0 ? `that matches ${topics}` : undefined;
  const missing = topics.filter((name) => !found.some((topic) => topic.name === name));
  return missing.length > 0 ? `"${missing.join('" or "')}"` : undefined;
}

/**
 * Shows that the settings work and, at a first start, resolves the starting offsets. After an earlier start a cluster
 * that does not answer is only an outage, since the WAL may hold work.
 */
export async function makeFirstContact(
  config: KafkaConfig,
  context: ReceiverContext,
  discovery: Discovery,
): Promise<void> {
  const { clock, signal } = context;
  const isFirstStart = Object.keys(context.position).length === 0;
  const stopwatch = new Stopwatch(clock);
  for (let attempt = 1; !signal.aborted; attempt++) {
    let patienceMs = PATIENCE_MS.forTopics;
    let failure: OncewardError;
    try {
      const topics = await discovery.findTopics();
      const missing = missingTopics(config, topics, isFirstStart && discovery.ends);
      if (missing === undefined) {
        if (topics.length === 0) context.log.warn(`No topic matches ${String(config.topics)} yet.`);
        patienceMs = PATIENCE_MS.forLeaders;
        if (isFirstStart) await discovery.update(topics);
        return;
      }
      const facts = `Kafka at ${brokersOf(config)} has no topic ${missing}.`;
      failure = new OncewardError("SOURCE_UNUSABLE", facts, "Create the topic, or correct the option topic.");
    } catch (error) {
      if (error instanceof OncewardError) throw error;
      failure = unusable(config, error);
      if (isRefusal(error)) throw failure;
      if (!isFirstStart || signal.aborted) return;
    }
    if (stopwatch.elapsedMs() >= patienceMs) throw failure;
    await stopwatch.sleep(backOffMs(attempt), signal);
  }
}
