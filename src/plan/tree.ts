import { createHash } from "node:crypto";
import { OncewardError } from "../common/errors.js";
import type { Expression } from "./expression.js";
import type { PlanNode, SourceNode, StatefulNode, StepNode, WatermarkNode } from "./plan-node.js";

/* Ways to walk and rebuild a plan. */

export function inputsOf(node: PlanNode): readonly PlanNode[] {
  if (node.kind === "source") return [];
  return "inputs" in node ? node.inputs : [node.input];
}

export function mapInputs(node: PlanNode, change: (input: PlanNode) => PlanNode): PlanNode {
  if (node.kind === "source") return { ...node };
  if (node.kind === "join") return { ...node, inputs: [change(node.inputs[0]), change(node.inputs[1])] };
  return node.kind === "union" ? { ...node, inputs: node.inputs.map(change) } : { ...node, input: change(node.input) };
}

// A step that is used twice runs twice, so a short chain of such steps stands for a vast plan.
const MAX_NODES = 10_000;
// Walks over a plan are recursive, as is copying it to a thread.
const MAX_HEIGHT = 1000;

/** Each node after its inputs, the left before the right. Refuses a plan that is too large to run. */
export function nodesOf(last: PlanNode): PlanNode[] {
  const nodes: PlanNode[] = [];
  const visit = (node: PlanNode, height: number): void => {
    if (height > MAX_HEIGHT || nodes.length >= MAX_NODES) {
      const size =
        height > MAX_HEIGHT ? `${MAX_HEIGHT} steps in a row` : `${MAX_NODES} steps, counting each use of one`;
      const nextStep = "Combine steps, or write a part of it to a sink and read that back.";
      throw new OncewardError("INVALID_JOB", `A query has more than ${size}.`, nextStep);
    }
    for (const input of inputsOf(node)) visit(input, height + 1);
    nodes.push(node);
  };
  visit(last, 1);
  return nodes;
}

export function nodesOfKind<Kind extends PlanNode["kind"]>(last: PlanNode, kind: Kind) {
  return nodesOf(last).filter((node): node is Extract<PlanNode, { kind: Kind }> => node.kind === kind);
}

export function sourceNamesOf(last: PlanNode): string[] {
  return [...new Set(nodesOfKind(last, "source").map((node) => node.source))];
}

/** The sources that are not static tables. */
export function streamNamesOf(last: PlanNode): string[] {
  return [...new Set(nodesOfKind(last, "source").flatMap(({ role, source }) => (role === "table" ? [] : source)))];
}

export function fingerprintOf(plan: PlanNode | readonly PlanNode[]): string {
  return createHash("sha256").update(JSON.stringify(plan)).digest("hex").slice(0, 16);
}

export const isTable = (node: PlanNode): node is SourceNode => node.kind === "source" && node.role === "table";

/** Whether all of a node's rows come from `job.read`. */
export const isStatic = (node: PlanNode) => nodesOfKind(node, "source").every(({ role }) => role === "batch");

const STEP_KINDS: readonly string[] = ["parseJson", "project", "filter", "explode", "function", "watermark"];

export const isStep = (node: PlanNode): node is StepNode => STEP_KINDS.includes(node.kind);

export const isStateful = (node: PlanNode): node is StatefulNode =>
  node.kind !== "source" && node.kind !== "union" && !isStep(node);

export function expressionsOf(node: PlanNode): readonly Expression[] {
  switch (node.kind) {
    case "project":
      return node.expressions;
    case "filter":
      return [node.condition];
    case "explode":
      return [node.items];
    case "aggregate":
      return node.calls.flatMap((call) => call.args);
    case "join":
      return node.terms;
    case "sort":
      return node.orders.map((order) => order.value);
    default:
      return [];
  }
}

/** The parts of a condition that must all be true. */
export function termsOf(condition: Expression): Expression[] {
  return condition.kind === "call" && condition.name === "and" ? condition.args.flatMap(termsOf) : [condition];
}

/** Tells apart the watermarks that would otherwise pass for one. */
export function numberWatermarks(last: PlanNode, earlier: WatermarkNode[] = []): PlanNode {
  const node = mapInputs(last, (input) => numberWatermarks(input, earlier));
  if (node.kind !== "watermark") return node;
  const sharesSource = (other: PlanNode) => sourceNamesOf(other).some((name) => sourceNamesOf(node).includes(name));
  const twin = earlier.filter((other) => other.column === node.column && sharesSource(other)).length;
  earlier.push(node);
  return { ...node, twin };
}
