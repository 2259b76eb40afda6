import { builderFor } from "../../columns/builder.js";
import type { Column } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { takeColumn } from "../../columns/take.js";
import type { DataType } from "../../columns/types.js";
import type { Call, Expression, Literal } from "../../plan/expression.js";
import { cellOfLiteral } from "../../plan/expressions/literal.js";
import { castKernel } from "./cast.js";
import { type Comparator, comparator, hasOrder, nestedComparator } from "./comparator.js";
import { type Evaluator, type Inputs, inputsOf, nullIfAnyNull, testRows } from "./kernel.js";
import { either } from "./logic.js";
import { addRow, booleanColumn, complement, hasRow, intersect, noRows, rowsEqualTo, stepOf } from "./row-set.js";
import {
  adaptedTypes,
  asDecimal,
  exactDecimal,
  type FunctionDefinition,
  isSameType,
  isUntypedNull,
  type Operand,
  scaleOf,
  type Signature,
  typeOf,
  widestType,
} from "./signature.js";

const BY_POSITION = { ignoresFieldNames: true };

/** Beside a decimal, a string constant is the decimal that it spells, where Spark would round both to doubles. */
function comparedTypes(operands: readonly Operand[]): DataType[] {
  const types = adaptedTypes(operands, BY_POSITION);
  if (!types.some((type) => type.kind === "decimal")) return types;
  return types.map((type, index) => (type.kind === "string" ? (exactDecimal(operands[index]!) ?? type) : type));
}

function signature(operands: readonly Operand[]): Signature | undefined {
  const types = comparedTypes(operands);
  const common = widestType(types, BY_POSITION);
  if (!common || !hasOrder(common)) return undefined;
  // A decimal that the common type would round keeps its own, so that every comparison is exact.
  const args = types.map((type) => (common.kind === "decimal" && scaleOf(type) > common.scale ? type : common));
  return { args, result: t.boolean };
}

// The outcomes of a comparison, as flags, so that one loop serves every operator.
const LESS = 1;
const EQUAL = 2;
const GREATER = 4;

function compareRows({ args, rows, length }: Inputs, accepted: number): Column {
  const [left, right] = args as [Column, Column];
  const compare = comparator(left, right);
  const leftStep = stepOf(left);
  const rightStep = stepOf(right);
  const passed = noRows(length);
  for (let row = 0; row < length; row++) {
    if (!hasRow(rows, row)) continue;
    const order = compare(row * leftStep, row * rightStep);
    if ((order < 0 ? LESS : order > 0 ? GREATER : EQUAL) & accepted) addRow(passed, row);
  }
  return booleanColumn(passed, rows, length);
}

const TAKES = "values of one type, other than a map";

function comparison(accepted: number): FunctionDefinition {
  return { takes: TAKES, signature, evaluate: nullIfAnyNull((inputs) => compareRows(inputs, accepted)) };
}

const evaluateNullSafe: Evaluator = (call, rows, scope) => {
  const [left, right] = call.args.map((arg) => scope.evaluate(arg, rows)) as [Column, Column];
  const compare = nestedComparator(left, right);
  const inputs = inputsOf(call, [], rows, scope);
  return testRows(inputs, (row) => compare(row * stepOf(left), row * stepOf(right)) === 0);
};

/** The result has the first argument's own type, so that argument is converted here, and only to be compared. */
const evaluateNullIf: Evaluator = (call, rows, scope) => {
  const { length } = scope;
  const value = scope.evaluateInFull(call.args[0]!, rows);
  const inputs = inputsOf(call, [value], rows, scope);
  const other = scope.evaluate(call.args[1]!, inputs.rows);
  // Decimals of any two types can be compared.
  const isComparable =
    isSameType(value.type, other.type) || (value.type.kind === "decimal" && other.type.kind === "decimal");
  const resultType = other.type.kind === "decimal" && value.type.kind !== "string" ? asDecimal(value.type) : other.type;
  const compared = isComparable ? value : castKernel(value.type, resultType)!({ ...inputs, resultType });
  const equal = rowsEqualTo(true, compareRows(inputsOf(call, [compared, other], rows, scope), EQUAL), length);
  return { ...value, validity: intersect(value.validity, complement(equal, length)) };
};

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
      compareRows(inputsOf(call, [value, scope.evaluate(other, undecided)], undecided, scope), EQUAL),
    );
  }
  return found;
};

export const COMPARISONS: Record<string, FunctionDefinition> = {
  "=": comparison(EQUAL),
  "!=": comparison(LESS | GREATER),
  "<": comparison(LESS),
  "<=": comparison(LESS | EQUAL),
  ">": comparison(GREATER),
  ">=": comparison(GREATER | EQUAL),
  "<=>": { takes: TAKES, signature, evaluate: evaluateNullSafe },
  nullif: {
    takes: `two ${TAKES}`,
    signature(operands) {
      const [first, second] = (operands.length === 2 && signature(operands)?.args) || [];
      if (!first || !second) return undefined;
      const result = isUntypedNull(operands[0]!) ? first : typeOf(operands[0]!);
      return { args: [result, second], result };
    },
    evaluate: evaluateNullIf,
  },
  in: { takes: TAKES, signature, evaluate: evaluateIn },
};
