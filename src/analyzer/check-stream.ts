import { joinTermsOf } from "../plan/join-terms.js";
import { closingKeyOf, eventTimesOf } from "../plan/lineage.js";
import type { OutputMode } from "../plan/output-mode.js";
import type { AggregateNode, JoinNode, PlanNode } from "../plan/plan-node.js";
import { inputsOf, isStateful, isTable, nodesOf, nodesOfKind } from "../plan/tree.js";
import { invalidJob } from "./mistake.js";

/* What a streaming query can get right in its output mode, and whether its state has a bound. */

/** The facts, and the next step. */
type Objection = readonly [string, string] | undefined;

const SIDE_NAMES = ["left", "right"];
const GROWING_AGGREGATES = ["collect_list", "collect_set", "count_distinct"];

const followsAggregate = (node: PlanNode) => inputsOf(node).some((input) => nodesOfKind(input, "aggregate").length > 0);
const isTableJoin = (node: PlanNode) => node.kind === "join" && node.inputs.some(isTable);

function objectionToAggregate(node: AggregateNode, outputMode: OutputMode): Objection {
  if (outputMode === "update" && node.keys.some((key) => key.kind === "session")) {
    return ["a session that merges with another would leave its old row behind", 'Use "append" or "complete".'];
  }
  if (outputMode !== "append" || closingKeyOf(node)) return undefined;
  return [
    "a group is written once it is complete, and these groups never are",
    'Group by a window() on the column given to withWatermark, or set outputMode to "update" or "complete".',
  ];
}

function objectionToJoin(node: JoinNode, outputMode: OutputMode): Objection {
  const { sides } = joinTermsOf(node);
  const tableSide = node.inputs.findIndex(isTable);
  if (tableSide !== -1) {
    if (!sides[tableSide]!.keepsUnmatched && !(node.type === "semi" && tableSide === 0)) return undefined;
    return [
      `a ${node.type} join would have to know what the stream will ever match in the static table`,
      "Use an inner join, or one that keeps the stream's side.",
    ];
  }
  if (outputMode === "complete" || (outputMode === "update" && node.type !== "inner")) {
    return [`a ${node.type} join of two streams only ever adds rows`, 'Use "append".'];
  }
  if (sides[0].keys.length === 0) {
    return ["a join of two streams has no equality between its sides", "Add one such as a.id = b.id to its condition."];
  }
  const unbounded = sides.findIndex((side) => side.keepsUnmatched && !side.expiry);
  if (unbounded === -1) return undefined;
  return [
    `a ${node.type} join cannot tell when a ${SIDE_NAMES[unbounded]} row will never be matched`,
    "Give both streams a watermark, and bound one's event time by the other's in the condition.",
  ];
}

function objectionTo(node: PlanNode, outputMode: OutputMode): Objection {
  const isOnWholeResult = outputMode === "complete" && followsAggregate(node);
  if (node.kind === "sort") {
    return isOnWholeResult
      ? undefined
      : ["a stream has no end to sort up to", 'Sort after an aggregate, in "complete" mode.'];
  }
  if (node.kind === "limit") {
    const nextStep = 'Use "append", or limit after the aggregate in "complete" mode.';
    return isOnWholeResult || outputMode === "append" ? undefined : ["a limit would keep changing rows out", nextStep];
  }
  const combinesRows = node.kind === "union" ? outputMode === "complete" : isStateful(node) && !isTableJoin(node);
  if (outputMode !== "append" && combinesRows && followsAggregate(node)) {
    return [
      `an aggregate writes a group many times, and the ${node.kind} after it would take each for a new row`,
      'Use "append", with windows that a watermark closes.',
    ];
  }
  if (node.kind === "aggregate") return objectionToAggregate(node, outputMode);
  if (node.kind === "join") return objectionToJoin(node, outputMode);
  if (node.kind === "deduplicate" && node.isWithinWatermark && eventTimesOf(node.input).size === 0) {
    return ["dropDuplicatesWithinWatermark has no watermark", "Call withWatermark first, and keep its column."];
  }
  return undefined;
}

/** Refuses a query that cannot be right in its output mode. */
export function checkStream(plan: PlanNode, outputMode: OutputMode, user: string): void {
  if (outputMode === "complete" && nodesOfKind(plan, "aggregate").length === 0) {
    throw invalidJob(`${user}: the output mode "complete" needs an aggregate.`, 'Use "append".');
  }
  for (const node of nodesOf(plan)) {
    const [facts, nextStep] = objectionTo(node, outputMode) ?? [];
    if (facts) throw invalidJob(`${user} cannot run in the output mode "${outputMode}": ${facts}.`, nextStep!);
  }
}

function growthOf(node: PlanNode, outputMode: OutputMode): string | undefined {
  switch (node.kind) {
    case "aggregate": {
      const isOneSmallGroup =
        node.keys.length === 0 && !node.calls.some((call) => GROWING_AGGREGATES.includes(call.function));
      if (isOneSmallGroup || (outputMode !== "complete" && closingKeyOf(node))) return undefined;
      return 'The aggregate keeps every group. A window on a watermarked column, outside "complete" mode, would free them.';
    }
    case "deduplicate":
      if (node.isWithinWatermark || node.columns.some((name) => eventTimesOf(node.input).has(name))) return undefined;
      return "dropDuplicates keeps every key. dropDuplicatesWithinWatermark would free them.";
    case "join":
      if (isTableJoin(node) || joinTermsOf(node).sides.every((side) => side.expiry)) return undefined;
      return "The join keeps every row of at least one side. Watermarks and time bounds in both directions would free them.";
    case "stateFunction":
      if (node.ttlMs !== undefined || node.onTimerIndex !== undefined) return undefined;
      return "transformWithState keeps each key's state until its code removes it. A ttl or a timer would free it.";
    default:
      return undefined;
  }
}

export function growthWarnings(plan: PlanNode, outputMode: OutputMode): string[] {
  return nodesOf(plan)
    .flatMap((node) => growthOf(node, outputMode) ?? [])
    .map((text) => `Its state can grow for ever. ${text}`);
}
