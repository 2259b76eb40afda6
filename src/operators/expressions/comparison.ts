import { builderFor } from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { takeColumn } from "../../columns/take.js";
import type { DataType } from "../../columns/types.js";
import type { Call, Expression, Literal } from "../../plan/expression.js";
import { cellOfLiteral } from "../../plan/expressions/literal.js";
import { type Comparator, comparator } from "./comparator.js";
import { type Evaluator, type Inputs, inputsOf, nullIfAnyNull, testRows } from "./kernel.js";
import { either } from "./logic.js";
import { booleanColumn, noRows, stepOf } from "./row-set.js";
import {
  adaptedTypes,
  type FunctionDefinition,
  isSameType,
  type Operand,
  scaleOf,
  type Signature,
  widestType,
} from "./signature.js";

function hasOrder(type: DataType): boolean {
  if (type.kind === "struct") return type.fields.every((field) => hasOrder(field.type));
  return type.kind === "array" ? hasOrder(type.element) : type.kind !== "map";
}

function signature(operands: readonly Operand[]): Signature | undefined {
  const types = adaptedTypes(operands);
  const common = widestType(types);
  if (!common || !hasOrder(common)) return undefined;
  // A decimal that the common type would round keeps its own, so that every comparison is exact.
  const args = types.map((type) => (common.kind === "decimal" && scaleOf(type) > common.scale ? type : common));
  return { args, result: t.boolean };
}

function compareRows(inputs: Inputs, holds: (order: number) => boolean): Column {
  const [left, right] = inputs.args as [Column, Column];
  const compare = comparator(left, right);
  const leftStep = stepOf(left);
  const rightStep = stepOf(right);
  return testRows(inputs, (row) => holds(compare(row * leftStep, row * rightStep)));
}

const TAKES = "values of one type, other than a map";
const isEqual = (order: number) => order === 0;

function comparison(holds: (order: number) => boolean): FunctionDefinition {
  return { takes: TAKES, signature, evaluate: nullIfAnyNull((inputs) => compareRows(inputs, holds)) };
}

/** The list of an IN: its literals in order, so that a long list is searched quickly, and whatever else it holds. */
interface Candidates {
  readonly sorted: Column;
  readonly others: readonly Expression[];
}

const candidatesByCall = new WeakMap<Call, Candidates>();

function sortedColumn(type: DataType, literals: readonly Literal[]): Column {
  const builder = builderFor(type, literals.length);
  for (const literal of literals) builder.append(cellOfLiteral(literal));
  const column = builder.finish();
  return takeColumn(column, Int32Array.from(literals.keys()).sort(comparator(column, column)));
}

function candidatesOf(call: Call): Candidates {
  let candidates = candidatesByCall.get(call);
  if (!candidates) {
    const [{ type }, ...list] = call.args as [Expression, ...Expression[]];
    const isSortable = (item: Expression): item is Literal =>
      item.kind === "literal" && item.value !== null && isSameType(item.type, type);
    candidates = {
      sorted: sortedColumn(type, list.filter(isSortable)),
      others: list.filter((item) => !isSortable(item)),
    };
    candidatesByCall.set(call, candidates);
  }
  return candidates;
}

function isAmong(compare: Comparator, row: number, count: number): boolean {
  for (let low = 0, high = count; low < high;) {
    const middle = (low + high) >> 1;
    const order = compare(row, middle);
    if (order === 0) return true;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return false;
}

const evaluateIn: Evaluator = (call, rows, scope) => {
  const { length } = scope;
  // Nothing is in an empty list, not even null.
  if (call.args.length === 1) return booleanColumn(noRows(length), null, length);
  const { sorted, others } = candidatesOf(call);
  const value = scope.evaluate(call.args[0]!, rows);
  const compare = comparator(value, sorted);
  const step = stepOf(value);
  const inputs = inputsOf(call, [value], rows, scope);
  let found = testRows(inputs, (row) => isAmong(compare, row * step, sorted.length));
  for (const other of others) {
    found = either(found, inputs.rows, length, (undecided) =>
      compareRows(inputsOf(call, [value, scope.evaluate(other, undecided)], undecided, scope), isEqual),
    );
  }
  return found;
};

export const COMPARISONS: Record<string, FunctionDefinition> = {
  "=": comparison(isEqual),
  "!=": comparison((order) => order !== 0),
  "<": comparison((order) => order < 0),
  "<=": comparison((order) => order <= 0),
  ">": comparison((order) => order > 0),
  ">=": comparison((order) => order >= 0),
  in: { takes: TAKES, signature, evaluate: evaluateIn },
};
