import type { Expression } from "./expression.js";
import type { AggregateNode, GroupKey, PlanNode } from "./plan-node.js";
import { inputsOf, isTable } from "./tree.js";

/* Follows columns through a plan: which of them are event times, and which are an aggregate's keys. */

/** A timestamp column plus a fixed time, if that is all an expression is. */
export function shiftedColumn(expression: Expression): { column: string; micros: number } | undefined {
  if (expression.type.kind !== "timestamp") return undefined;
  if (expression.kind === "column") return { column: expression.name, micros: 0 };
  if (expression.kind !== "call" || expression.name !== "add_interval") return undefined;
  const [time, months, micros] = expression.args as [Expression, Expression, Expression];
  const inner = shiftedColumn(time);
  if (!inner || months.kind !== "literal" || months.value !== "0" || micros.kind !== "literal") return undefined;
  return { column: inner.column, micros: inner.micros + Number(micros.value) };
}

/** The input column that an output column repeats, if any. A function is trusted to keep what it names. */
function inputColumnOf(node: PlanNode, index: number): string | undefined {
  const { name } = node.schema[index]!;
  switch (node.kind) {
    case "source":
    case "aggregate":
    case "stateFunction":
      return undefined;
    case "parseJson":
    case "explode":
      return node.keep.includes(name) ? name : undefined;
    case "project": {
      const expression = node.expressions[index]!;
      return expression.kind === "column" ? expression.name : undefined;
    }
    default:
      return name;
  }
}

/** The names of the output columns that a key gives. */
function keyColumns(node: AggregateNode): string[][] {
  const names = node.schema.map((field) => field.name);
  return node.keys.map((key) => names.splice(0, key.kind === "column" ? 1 : 2));
}

/** The key by which the watermark can tell that a group is complete, if there is one. */
export function closingKeyOf(node: AggregateNode): GroupKey | undefined {
  const eventTimes = eventTimesOf(node.input);
  const window = node.keys.find((key) => key.kind !== "column");
  return (window ? [window] : node.keys).find((key) => eventTimes.has(key.column));
}

/** The output columns that the watermark bounds, each with the delay that was declared for it. */
export function eventTimesOf(node: PlanNode): Map<string, number> {
  if (node.kind === "watermark") return new Map([[node.column, node.delayMs]]);
  if (node.kind === "aggregate") {
    const key = closingKeyOf(node);
    if (!key) return new Map();
    return new Map([[keyColumns(node)[node.keys.indexOf(key)]!.at(-1)!, eventTimesOf(node.input).get(key.column)!]]);
  }
  const inherited = new Map(inputsOf(node).flatMap((input) => [...eventTimesOf(input)]));
  const eventTimes = new Map<string, number>();
  node.schema.forEach(({ name, type }, index) => {
    // The last microsecond of a window stands for its end.
    const shifted = node.kind === "project" ? shiftedColumn(node.expressions[index]!) : undefined;
    const delayMs = inherited.get((shifted?.micros === -1 ? shifted.column : inputColumnOf(node, index)) ?? "");
    if (delayMs !== undefined && type.kind === "timestamp") eventTimes.set(name, delayMs);
  });
  return eventTimes;
}

/** For each key of the last aggregate: its own name, and the names that it has in this node's output. */
function groupsAt(node: PlanNode): { own: string; names: string[] }[] | undefined {
  if (node.kind === "aggregate") return keyColumns(node).map((names) => ({ own: names[0]!, names }));
  const multiplies = node.kind === "explode" || (node.kind === "function" && node.role === "flatMap");
  const isFilteringJoin = node.kind === "join" && isTable(node.inputs[1]) && ["semi", "anti"].includes(node.type);
  const inputs = inputsOf(node);
  if (multiplies || node.kind === "stateFunction" || (inputs.length !== 1 && !isFilteringJoin)) return undefined;
  const outputsOf = (name: string) => node.schema.filter((_, index) => inputColumnOf(node, index) === name);
  return groupsAt(inputs[0]!)?.map(({ own, names }) => ({
    own,
    names: names.flatMap(outputsOf).map((field) => field.name),
  }));
}

/** The columns that tell one result row from another, where each row is a group. Either end of a window names it. */
export function groupColumnsOf(last: PlanNode): string[] | undefined {
  return groupsAt(last)?.map(({ own, names }) => names[0] ?? own);
}
