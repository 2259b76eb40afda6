import type { Call, Expression } from "./expression.js";
import type { AggregateNode, GroupKey, PlanNode } from "./plan-node.js";
import { inputsOf, isTable } from "./tree.js";

/* Follows columns through a plan: which of them are event times, and which are an aggregate's keys. */

/** What a call of add_interval adds, if that is a fixed time. */
function literalMicros({ args: [, months, micros] }: Call): number | undefined {
  const isFixed = months?.kind === "literal" && months.value === "0" && micros?.kind === "literal";
  return isFixed ? Number(micros.value) : undefined;
}

/** A timestamp column plus a fixed time, if that is all an expression is. */
export function shiftedColumn(expression: Expression): { column: string; micros: number } | undefined {
  if (expression.type.kind !== "timestamp") return undefined;
  if (expression.kind === "column") return { column: expression.name, micros: 0 };
  if (expression.kind !== "call" || expression.name !== "add_interval") return undefined;
  const [inner, micros] = [shiftedColumn(expression.args[0]!), literalMicros(expression)];
  return inner && micros !== undefined ? { column: inner.column, micros: inner.micros + micros } : undefined;
}

/** The input column that a node other than a projection passes on as it is, if any. A function is trusted to keep what it names. */
function inputColumnOf(node: PlanNode, index: number): string | undefined {
  const { name } = node.schema[index]!;
  switch (node.kind) {
    case "source":
    case "project":
    case "aggregate":
    case "stateFunction":
      return undefined;
    case "parseJson":
    case "explode":
      return node.keep.includes(name) ? name : undefined;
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

/** A column, or a field of one such as a window's end. */
const pathOf = (...names: string[]) => names.join("\0");

/** The paths in an expression's result that repeat input paths, each as what follows the result's own name. */
function carriedPaths(expression: Expression, inputPaths: readonly string[]): { suffix: string; from: string }[] {
  if (expression.kind === "column") {
    const isWithin = (path: string) => path === expression.name || path.startsWith(pathOf(expression.name, ""));
    return inputPaths.filter(isWithin).map((from) => ({ suffix: from.slice(expression.name.length), from }));
  }
  if (expression.kind === "field") {
    const inner = carriedPaths(expression.input, inputPaths).filter(
      ({ suffix }) => suffix === pathOf("", expression.name),
    );
    return inner.map(({ from }) => ({ suffix: "", from }));
  }
  if (expression.kind !== "call") return [];
  const { name, args, type } = expression;
  // The last microsecond of a window stands for its end.
  if (name === "add_interval") return literalMicros(expression) === -1 ? carriedPaths(args[0]!, inputPaths) : [];
  if (name !== "struct" || type.kind !== "struct") return [];
  return args.flatMap((arg, index) =>
    carriedPaths(arg, inputPaths).map(({ suffix, from }) => ({
      suffix: pathOf("", type.fields[index]!.name) + suffix,
      from,
    })),
  );
}

/** For each path of a node's output that repeats one of the given paths of its inputs: which one. */
function pathsThrough(node: PlanNode, inputPaths: readonly string[]): [path: string, from: string][] {
  return node.schema.flatMap(({ name, type }, index) => {
    const column = inputColumnOf(node, index);
    const expression =
      node.kind === "project" ? node.expressions[index]! : column && { kind: "column" as const, name: column, type };
    return (expression ? carriedPaths(expression, inputPaths) : []).map(({ suffix, from }): [string, string] => [
      name + suffix,
      from,
    ]);
  });
}

function eventTimePaths(node: PlanNode): Map<string, number> {
  if (node.kind === "watermark") return new Map([[node.column, node.delayMs]]);
  if (node.kind === "aggregate") {
    const key = closingKeyOf(node);
    if (!key) return new Map();
    return new Map([[keyColumns(node)[node.keys.indexOf(key)]!.at(-1)!, eventTimesOf(node.input).get(key.column)!]]);
  }
  if (node.kind === "stateFunction") {
    const [delayMs] = eventTimesOf(node.input).values();
    return new Map(node.eventTime === undefined || delayMs === undefined ? [] : [[node.eventTime, delayMs]]);
  }
  const inherited = new Map(inputsOf(node).flatMap((input) => [...eventTimePaths(input)]));
  return new Map(pathsThrough(node, [...inherited.keys()]).map(([path, from]) => [path, inherited.get(from)!]));
}

/** The output columns that the watermark bounds, each with the delay that was declared for it. */
export function eventTimesOf(node: PlanNode): Map<string, number> {
  const isTimestamp = (path: string) =>
    node.schema.some(({ name, type }) => name === path && type.kind === "timestamp");
  return new Map([...eventTimePaths(node)].filter(([path]) => isTimestamp(path)));
}

/** For each key of the last aggregate: its own name, and the names that it has in this node's output. */
function groupsAt(node: PlanNode): { own: string; names: string[] }[] | undefined {
  if (node.kind === "aggregate") return keyColumns(node).map((names) => ({ own: names[0]!, names }));
  const multiplies = node.kind === "explode" || (node.kind === "function" && node.role === "flatMap");
  const isFilteringJoin = node.kind === "join" && isTable(node.inputs[1]) && ["semi", "anti"].includes(node.type);
  const inputs = inputsOf(node);
  if (multiplies || node.kind === "stateFunction" || (inputs.length !== 1 && !isFilteringJoin)) return undefined;
  return groupsAt(inputs[0]!)?.map(({ own, names }) => ({
    own,
    names: pathsThrough(node, names).map(([path]) => path),
  }));
}

/** The columns that tell one result row from another, where each row is a group. Either end of a window names it. */
export function groupColumnsOf(last: PlanNode): string[] | undefined {
  return groupsAt(last)?.map(({ own, names }) => names[0]?.split("\0")[0] ?? own);
}
