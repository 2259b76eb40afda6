import type { DataType, Schema } from "../columns/types.js";
import type { Expression } from "./expression.js";

/** A query's DAG: plain, immutable JSON that goes into checkpoints and to worker threads. */
export type PlanNode = SourceNode | StepNode | AggregateNode;

/** A node that handles each row by itself. */
export type StepNode = ParseJsonNode | ProjectNode | FilterNode | FunctionNode | WatermarkNode;

interface Node {
  /** Of the node's output. */
  readonly schema: Schema;
}

interface NodeWithInput extends Node {
  readonly input: PlanNode;
}

export interface SourceNode extends Node {
  readonly kind: "source";
  readonly source: string;
}

/** Its output is the decoded fields, then the kept columns. */
export interface ParseJsonNode extends NodeWithInput {
  readonly kind: "parseJson";
  readonly column: string;
  readonly keep: readonly string[];
}

export interface ProjectNode extends NodeWithInput {
  readonly kind: "project";
  /** One for each column of the schema. */
  readonly expressions: readonly Expression[];
}

export interface FilterNode extends NodeWithInput {
  readonly kind: "filter";
  readonly condition: Expression;
}

/** A user's function. The closure itself stays on the main thread, in the job's list. */
export interface FunctionNode extends NodeWithInput {
  readonly kind: "function";
  readonly role: "map" | "flatMap" | "filter";
  readonly functionIndex: number;
  /** Without a schema of its own, a result with other fields is a mistake rather than a choice of columns. */
  readonly hasOwnSchema: boolean;
}

export interface WatermarkNode extends NodeWithInput {
  readonly kind: "watermark";
  readonly column: string;
  readonly delayMs: number;
  readonly idleTimeoutMs: number;
  readonly maxFutureSkewMs: number;
}

export type GroupKey =
  | { readonly kind: "column"; readonly column: string }
  | { readonly kind: "window"; readonly column: string; readonly sizeMs: number };

export type AggregateFunction = "count" | "sum" | "min" | "max" | "avg";

export interface AggregateCall {
  readonly function: AggregateFunction;
  /** Absent for `count()`. */
  readonly argument?: Expression;
  readonly type: DataType;
}

/** Its output is the keys (two columns for a window), then one column for each call. */
export interface AggregateNode extends NodeWithInput {
  readonly kind: "aggregate";
  /** Begins every key of its state. */
  readonly operatorId: number;
  readonly keys: readonly GroupKey[];
  readonly calls: readonly AggregateCall[];
}

/** The nodes in the order that a record meets them. */
export function chainOf(node: PlanNode): PlanNode[] {
  return node.kind === "source" ? [node] : [...chainOf(node.input), node];
}

export function findNode<Kind extends PlanNode["kind"]>(
  last: PlanNode,
  kind: Kind,
): Extract<PlanNode, { kind: Kind }> | undefined {
  return chainOf(last).find((node): node is Extract<PlanNode, { kind: Kind }> => node.kind === kind);
}

export function sourceOf(last: PlanNode): SourceNode {
  return findNode(last, "source")!;
}

export function windowOf(node: AggregateNode): Extract<GroupKey, { kind: "window" }> | undefined {
  return node.keys.find((key) => key.kind === "window");
}

/** The names that a column of an earlier node has in this node's output. A function is trusted to keep what it names. */
function namesAt(node: PlanNode, origin: PlanNode, name: string): string[] {
  if (node === origin) return [name];
  if (node.kind === "source" || node.kind === "aggregate") return [];
  const names = namesAt(node.input, origin, name);
  if (node.kind === "parseJson") return names.filter((kept) => node.keep.includes(kept));
  const carriesIt = (index: number) => {
    if (node.kind !== "project") return names.includes(node.schema[index]!.name);
    const expression = node.expressions[index]!;
    return expression.kind === "column" && names.includes(expression.name);
  };
  return node.schema.filter((_, index) => carriesIt(index)).map((field) => field.name);
}

/** Whether the watermark can tell when this aggregate's windows are complete. */
export function hasWatermarkedWindow(node: AggregateNode): boolean {
  const window = windowOf(node);
  const watermark = findNode(node, "watermark");
  return Boolean(window && watermark && namesAt(node.input, watermark, watermark.column).includes(window.column));
}

/** The columns that tell one result row of the aggregate from another, by their names in the output if they have any. */
export function groupColumnsOf(last: PlanNode): string[] | undefined {
  const node = findNode(last, "aggregate");
  if (!node) return undefined;
  const keyNames = node.schema.map((field) => field.name);
  return node.keys.map((key) => {
    // Either end of a window names it.
    const names = keyNames.splice(0, key.kind === "window" ? 2 : 1);
    return names.flatMap((name) => namesAt(last, node, name))[0] ?? names[0]!;
  });
}
