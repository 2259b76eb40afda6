import { checkChoice, checkOptions } from "../common/options.js";
import { type Size, toBytes, toMilliseconds } from "../common/units.js";
import type { QuerySpec, Trigger } from "../driver/job-spec.js";
import { OUTPUT_MODES, type OutputMode } from "../plan/output-mode.js";
import { findNode, groupColumnsOf, hasWatermarkedWindow, type PlanNode } from "../plan/plan-node.js";
import { pruneColumns } from "../plan/prune.js";
import type { Sink } from "../sinks/sink.js";
import { invalidJob } from "./nodes.js";

export interface WriteOptions {
  /** What a record that cannot be used does. The default is to become a dead letter. */
  readonly onError?: "dead-letter" | "fail";
  /** How much input one batch may take. The default is 256 MB. Memory does not depend on it. */
  readonly maxBatchSize?: Size;
}

export interface WriteStreamOptions extends WriteOptions {
  /** "continuous", "available-now", or an interval such as "10 seconds". The default is the sink's. */
  readonly trigger?: "continuous" | "available-now" | number | (string & {});
  /** The default is "append". */
  readonly outputMode?: OutputMode;
}

function triggerOf(given: WriteStreamOptions["trigger"] = "continuous", user: string): Trigger {
  if (given === "continuous") return { kind: "continuous" };
  if (given === "available-now") return { kind: "available-now" };
  const intervalMs = toMilliseconds(given, `${user}: trigger (if not "continuous" or "available-now")`);
  return intervalMs > 0 ? { kind: "interval", intervalMs } : { kind: "continuous" };
}

function checkOutputMode(plan: PlanNode, outputMode: OutputMode, user: string): void {
  const aggregate = findNode(plan, "aggregate");
  if (outputMode === "complete" && !aggregate) {
    throw invalidJob(`${user}: the output mode "complete" needs an aggregate.`, 'Use "append".');
  }
  if (outputMode === "append" && aggregate && !hasWatermarkedWindow(aggregate)) {
    throw invalidJob(
      `${user}: in the output mode "append" a group is written once it is complete, and these groups never are.`,
      'Group by a window() on the column given to withWatermark, or set outputMode to "update" or "complete".',
    );
  }
}

/** In a batch job nothing is late. */
function withoutWatermark(node: PlanNode): PlanNode {
  if (node.kind === "source") return node;
  return node.kind === "watermark" ? withoutWatermark(node.input) : { ...node, input: withoutWatermark(node.input) };
}

export function querySpec(
  name: string,
  node: PlanNode,
  sink: Sink,
  options: WriteStreamOptions,
  isBatch: boolean,
): QuerySpec {
  const user = `Query "${name}"`;
  if (typeof (sink as Sink | undefined)?.open !== "function") {
    throw invalidJob(`${user} has no sink.`, "After its name, pass one such as sinks.console().");
  }
  const streamOptions = isBatch ? [] : (["trigger", "outputMode"] as const);
  checkOptions(user, options, { optional: [...streamOptions, "onError", "maxBatchSize"] });
  const outputMode = checkChoice(`${user}: outputMode`, options.outputMode ?? "append", OUTPUT_MODES);
  const plan = pruneColumns(isBatch ? withoutWatermark(node) : node);
  if (!isBatch) checkOutputMode(plan, outputMode, user);
  sink.check({ schema: plan.schema, outputMode, groupColumns: groupColumnsOf(plan) });
  return {
    name,
    plan,
    sink,
    outputMode,
    isBatch,
    trigger: triggerOf(isBatch ? "available-now" : (options.trigger ?? sink.defaultIntervalMs), user),
    onError: checkChoice(`${user}: onError`, options.onError ?? "dead-letter", ["dead-letter", "fail"]),
    maxBatchBytes: Math.max(1, toBytes(options.maxBatchSize ?? "256 MB", `${user}: maxBatchSize`)),
  };
}
