import { t } from "../columns/t.js";
import { checkDistinctNames, type Schema, typeName } from "../columns/types.js";
import { toMilliseconds } from "../common/units.js";
import { AGGREGATE_NAMES, resolveAggregate } from "../operators/aggregate/functions/index.js";
import { castTo, type ResolvedItem, resolveItems, resolveSyntax } from "../operators/expressions/resolve.js";
import type { AggregateCall } from "../plan/aggregate-call.js";
import { type Expression, expressionText } from "../plan/expression.js";
import { pointAt } from "../plan/place.js";
import type { GroupKey, PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { invalidJob, mistakeIn } from "./mistake.js";
import { fieldOf, itemOf, projectNode } from "./select.js";

type Call = Extract<Syntax, { kind: "call" }>;

// Each row is copied into every window that holds it.
const MOST_WINDOWS_PER_ROW = 1440;

const WINDOW_FIELDS: Schema = ["window_start", "window_end"].map((name) => ({ name, type: t.timestamp }));

export const isAggregateFunction = (name: string) => AGGREGATE_NAMES.includes(name);

/** Keys are columns, so those that are computed are added to the input first. */
class KeyColumns {
  readonly added: ResolvedItem[] = [];

  nameOf(expression: Expression): string {
    if (expression.kind === "column") return expression.name;
    const name = `(${expressionText(expression)})`;
    if (!this.added.some((item) => item.name === name)) this.added.push({ name, expression });
    return name;
  }
}

function timeOf(syntax: Syntax, schema: Schema, analysis: Analysis): Expression {
  const time = resolveSyntax(syntax, schema, analysis);
  if (time.type.kind === "timestamp") return time;
  if (time.type.kind === "date") return castTo(time, t.timestamp, analysis);
  // Windows of windows go by the last instant of each.
  if (time.type.kind === "struct")
    return resolveSyntax({ kind: "call", name: "window_time", args: [syntax] }, schema, analysis);
  const facts = `a window is over "${expressionText(time)}", which is ${typeName(time.type)}, not TIMESTAMP.`;
  throw mistakeIn(syntax, analysis, facts, "Declare it as t.timestamp, or cast it.");
}

function durationOf(syntax: Syntax, analysis: Analysis): number {
  if (syntax.kind === "interval" && syntax.months === 0 && syntax.micros % 1000n === 0n)
    return Number(syntax.micros / 1000n);
  if (syntax.kind !== "constant" || syntax.literal.type.kind !== "string" || syntax.literal.value === null) {
    throw mistakeIn(syntax, analysis, "a window's lengths are constants.", "Write one such as '10 minutes'.");
  }
  const [, sign, text] = /^\s*(?:interval\s+)?(-?)(.*)$/is.exec(syntax.literal.value)!;
  return toMilliseconds(text!, `${analysis.user}: a window's length`) * (sign ? -1 : 1);
}

function windowKey(call: Call, column: string, analysis: Analysis): GroupKey {
  const [sizeMs = 0, slideMs = sizeMs, offsetMs = 0] = call.args.slice(1).map((arg) => durationOf(arg, analysis));
  const refuse = (facts: string, nextStep: string) => mistakeIn(call, analysis, facts, nextStep);
  if (sizeMs <= 0 || slideMs <= 0 || call.args.length > (call.name === "window" ? 4 : 2)) {
    const form = call.name === "window" ? "window(time, size[, slide[, offset]])" : "session_window(time, gap)";
    throw refuse(`this is not ${form}.`, "Give it lengths above zero, such as '1 hour'.");
  }
  if (call.name === "session_window") return { kind: "session", column, gapMs: sizeMs };
  if (slideMs > sizeMs) throw refuse("a window slides by more than its size.", "Rows would fall between windows.");
  if (Math.abs(offsetMs) >= slideMs) throw refuse("a window's offset is not less than its slide.", "Make it smaller.");
  if (sizeMs / slideMs > MOST_WINDOWS_PER_ROW) {
    throw refuse(
      `each row would be in over ${MOST_WINDOWS_PER_ROW} windows.`,
      "Slide further, or aggregate in two steps.",
    );
  }
  return { kind: "window", column, sizeMs, slideMs, offsetMs };
}

/** An earlier aggregate's `window`, as a key, is its two columns. */
function isWholeWindow({ expression }: ResolvedItem): boolean {
  if (expression.kind !== "call" || expression.type.kind !== "struct") return false;
  const columns = expression.args.filter((arg) => arg.kind === "column").map((arg) => arg.name.split(".").at(-1));
  return (
    columns.join() === "window_start,window_end" &&
    expression.type.fields.map((field) => field.name).join() === "start,end"
  );
}

function keysOf(
  syntax: Syntax,
  schema: Schema,
  columns: KeyColumns,
  analysis: Analysis,
): { key: GroupKey; fields: Schema }[] {
  const call = syntax.kind === "alias" ? syntax.input : syntax;
  if (call.kind === "call" && /^(session_)?window$/.test(call.name) && call.args[0]) {
    const column = columns.nameOf(timeOf(call.args[0], schema, analysis));
    return [{ key: windowKey(call, column, analysis), fields: WINDOW_FIELDS }];
  }
  return resolveItems([syntax], schema, analysis).flatMap((item) => {
    if (isWholeWindow(item) && syntax.kind !== "alias" && item.expression.kind === "call") {
      const ends = item.expression.args.filter((arg) => arg.kind === "column");
      return ends.map(({ name }, end) => ({
        key: { kind: "column" as const, column: name },
        fields: [WINDOW_FIELDS[end]!],
      }));
    }
    if (typeName(item.expression.type).includes("MAP<")) {
      throw mistakeIn(syntax, analysis, `"${item.name}" holds a map, which cannot be a key.`, "Group by its entries.");
    }
    return [{ key: { kind: "column" as const, column: columns.nameOf(item.expression) }, fields: [fieldOf(item)] }];
  });
}

function callOf(syntax: Syntax, schema: Schema, analysis: Analysis): AggregateCall {
  if (syntax.kind !== "call" || !isAggregateFunction(syntax.name)) {
    throw mistakeIn(syntax, analysis, "this is not an aggregate.", 'Write one such as sum("fare").');
  }
  const countsRows = syntax.name === "count" && syntax.args[0]?.kind === "star" && !syntax.isDistinct;
  const args = countsRows ? [] : resolveItems(syntax.args, schema, analysis).map((item) => item.expression);
  const user = syntax.at ? `${analysis.user} ${pointAt(syntax.at)}` : analysis.user;
  return resolveAggregate(syntax.name, args, syntax.isDistinct ?? false, user);
}

export function aggregateNode(
  input: PlanNode,
  givenKeys: readonly Syntax[],
  givenCalls: readonly { name: string; call: Syntax }[],
  analysis: Analysis,
): PlanNode {
  const columns = new KeyColumns();
  const keys = givenKeys.flatMap((syntax) => keysOf(syntax, input.schema, columns, analysis));
  if (keys.filter(({ key }) => key.kind !== "column").length > 1) {
    throw invalidJob(`${analysis.user}: there are two windows among the keys.`, "Group by one.");
  }
  const calls = givenCalls.map(({ call }) => callOf(call, input.schema, analysis));
  const results = calls.map(({ type }, index) => ({ name: givenCalls[index]!.name, type }));
  const { added } = columns;
  return {
    kind: "aggregate",
    input: added.length > 0 ? projectNode(input, [...input.schema.map(itemOf), ...added], analysis.user) : input,
    schema: checkDistinctNames([...keys.flatMap((key) => key.fields), ...results], analysis.user),
    keys: keys.map(({ key }) => key),
    calls,
  };
}
