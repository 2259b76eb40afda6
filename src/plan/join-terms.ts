import { columnsUsed, type Expression } from "./expression.js";
import { eventTimesOf, shiftedColumn } from "./lineage.js";
import type { JoinNode, PlanNode } from "./plan-node.js";
import { inputsOf, isTable } from "./tree.js";

/* What a join's condition says about how to run it. */

export type Side = 0 | 1;

export const otherSide = (side: Side) => (1 - side) as Side;

/** A waiting row can match nothing more once this column is at or before the watermark less `lagMs`. */
export interface Expiry {
  readonly column: string;
  readonly lagMs: number;
}

export interface JoinSide {
  /** Equal to the other side's, one by one. */
  readonly keys: Expression[];
  /** Terms about this side alone. */
  readonly filters: Expression[];
  /** Whether its rows that match nothing are written. */
  readonly keepsUnmatched: boolean;
  expiry?: Expiry;
}

export interface JoinTerms {
  readonly sides: readonly [JoinSide, JoinSide];
  /** For each key, whether null equals null. */
  readonly nullsMatch: readonly boolean[];
  /** Terms to check on each pair of rows with equal keys. */
  readonly rest: readonly Expression[];
}

function sideOf(node: JoinNode, columns: readonly string[]): Side | undefined {
  const isIn = (side: Side) => columns.every((name) => node.inputs[side].schema.some((field) => field.name === name));
  return columns.length === 0 ? undefined : ([0, 1] as const).find(isIn);
}

/** Pairs of timestamp columns that equal keys make equal, also as the fields of a window. */
function equalColumns(left: Expression, right: Expression): [string, string][] {
  if (left.kind === "column" && right.kind === "column") return [[left.name, right.name]];
  const areStructs = left.kind === "call" && right.kind === "call" && left.type.kind === "struct";
  if (!areStructs || left.name !== right.name || !left.name.endsWith("struct")) return [];
  return left.args.flatMap((arg, index) => equalColumns(arg, right.args[index]!));
}

/** From `earlier < later`: once no more `earlier` can come below the watermark, `later` rows behind it are spent. */
function boundOf(node: JoinNode, term: Expression): { side: Side; expiry: Expiry } | undefined {
  if (term.kind !== "call" || !["<", "<=", ">", ">="].includes(term.name)) return undefined;
  const [earlier, later] = (term.name.startsWith("<") ? term.args : term.args.toReversed()).map(shiftedColumn);
  const side = later && sideOf(node, [later.column]);
  if (!earlier || side === undefined || !eventTimesOf(node.inputs[otherSide(side)]).has(earlier.column))
    return undefined;
  // The extra millisecond for a bound that includes its end is Spark's.
  const lagMs = Math.ceil((later!.micros - earlier.micros) / 1000) + (term.name.endsWith("=") ? 1 : 0);
  return { side, expiry: { column: later!.column, lagMs } };
}

export function joinTermsOf(node: JoinNode): JoinTerms {
  const newSide = (...types: string[]): JoinSide => ({
    keys: [],
    filters: [],
    keepsUnmatched: types.includes(node.type),
  });
  const sides = [newSide("left", "full", "anti"), newSide("right", "full")] as const;
  const rest: Expression[] = [];
  const nullsMatch: boolean[] = [];
  for (const term of node.terms) {
    const only = sideOf(node, columnsUsed(term));
    const operands = term.kind === "call" && ["=", "<=>"].includes(term.name) ? term.args : [];
    const [first, second] = operands.map((operand) => sideOf(node, columnsUsed(operand)));
    if (only !== undefined) {
      sides[only].filters.push(term);
    } else if (first !== undefined && second !== undefined) {
      sides[first].keys.push(operands[0]!);
      sides[second].keys.push(operands[1]!);
      nullsMatch.push(term.kind === "call" && term.name === "<=>");
    } else {
      rest.push(term);
    }
  }

  for (const { side, expiry } of rest.flatMap((term) => boundOf(node, term) ?? [])) {
    if (expiry.lagMs > (sides[side].expiry?.lagMs ?? -Infinity)) sides[side].expiry = expiry;
  }
  for (const columns of sides[0].keys.flatMap((key, index) =>
    nullsMatch[index] ? [] : equalColumns(key, sides[1].keys[index]!),
  )) {
    for (const side of [0, 1] as const) {
      const isOtherBounded = eventTimesOf(node.inputs[otherSide(side)]).has(columns[otherSide(side)]);
      if (isOtherBounded) sides[side].expiry = { column: columns[side], lagMs: 0 };
    }
  }
  return { sides, nullsMatch, rest };
}

/** How far behind the query's watermark a node's input may be, because joins before it hold rows back. */
export function inputLagMs(node: PlanNode): number {
  const lags = inputsOf(node).map((input) => {
    if (input.kind !== "join" || input.inputs.some(isTable)) return inputLagMs(input);
    const holds = joinTermsOf(input).sides.map(({ expiry }) => expiry?.lagMs ?? 0);
    return inputLagMs(input) + Math.max(0, ...holds);
  });
  return Math.max(0, ...lags);
}
