import { builderFor } from "../../columns/builder.js";
import { type Column, isValid } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import type { DataType } from "../../columns/types.js";
import type { Expression } from "../../plan/expression.js";
import { comparator, hasOrder } from "./comparator.js";
import { appendRow } from "./copying.js";
import { type Evaluator, numberReader, type Scope } from "./kernel.js";
import {
  addRow,
  booleanColumn,
  complement,
  hasRow,
  intersect,
  noRows,
  type RowSet,
  rowsEqualTo,
  stepOf,
  validRows,
} from "./row-set.js";
import {
  commonType,
  type FunctionDefinition,
  isUntypedNull,
  oneOf,
  type Operand,
  type Signature,
} from "./signature.js";

interface Choice {
  readonly rows: RowSet;
  readonly column: Column;
}

/** Each row from the first choice that has it, or else null. */
function merge(type: DataType, length: number, choices: readonly Choice[]): Column {
  const builder = builderFor(type, length);
  for (let row = 0; row < length; row++) {
    let index = 0;
    while (index < choices.length && !hasRow(choices[index]!.rows, row)) index++;
    const column = choices[index]?.column;
    if (column) appendRow(builder, column, row * stepOf(column));
    else builder.appendNull();
  }
  return builder.finish();
}

/** The arguments are pairs of a condition and a value, then perhaps a value for all other rows. */
function caseSignature(operands: readonly Operand[]): Signature | undefined {
  const isCondition = (index: number) => index % 2 === 0 && index < operands.length - 1;
  const conditions = operands.filter((_, index) => isCondition(index));
  const result = commonType(operands.filter((_, index) => !isCondition(index)));
  const isBoolean = (operand: Operand) => operand.expression.type.kind === "boolean" || isUntypedNull(operand);
  if (!result || !conditions.every(isBoolean)) return undefined;
  return { args: operands.map((_, index) => (isCondition(index) ? t.boolean : result)), result };
}

const evaluateCase: Evaluator = ({ type, args }, rows, scope) => {
  const { length } = scope;
  const choices: Choice[] = [];
  let remaining = rows;
  for (let index = 0; index + 1 < args.length; index += 2) {
    const matched = intersect(remaining, rowsEqualTo(true, scope.evaluate(args[index]!, remaining), length));
    choices.push({ rows: matched, column: scope.evaluate(args[index + 1]!, matched) });
    remaining = intersect(remaining, complement(matched, length));
  }
  if (args.length % 2 === 1) choices.push({ rows: remaining, column: scope.evaluate(args.at(-1)!, remaining) });
  return merge(type, length, choices);
};

const evaluateCoalesce: Evaluator = ({ type, args }, rows, scope) => {
  const { length } = scope;
  const choices: Choice[] = [];
  let remaining = rows;
  for (const arg of args) {
    const column = scope.evaluate(arg, remaining);
    const valid = validRows(column, length);
    if (valid === null && choices.length === 0) return column;
    choices.push({ rows: intersect(remaining, valid), column });
    remaining = intersect(remaining, complement(valid, length));
  }
  return merge(type, length, choices);
};

function commonSignature(operands: readonly Operand[]): Signature | undefined {
  const result = commonType(operands);
  return result && { args: operands.map(() => result), result };
}

const evaluateNvl2: Evaluator = (call, rows, scope) => {
  const [tested, ...values] = call.args as [Expression, ...Expression[]];
  const test: Expression = { kind: "call", name: "isnotnull", type: t.boolean, args: [tested] };
  return evaluateCase({ ...call, args: [test, ...values] }, rows, scope);
};

function nanRows(column: Column, rows: RowSet, { length }: Scope): Uint8Array {
  const read = numberReader(column);
  const present = intersect(rows, validRows(column, length));
  const found = noRows(length);
  for (let row = 0; row < length; row++) if (hasRow(present, row) && Number.isNaN(read(row))) addRow(found, row);
  return found;
}

const evaluateNanvl: Evaluator = ({ type, args }, rows, scope) => {
  const column = scope.evaluate(args[0]!, rows);
  const replaced = nanRows(column, rows, scope);
  const replacement = { rows: replaced, column: scope.evaluate(args[1]!, replaced) };
  return merge(type, scope.length, [replacement, { rows, column }]);
};

/** Nulls are skipped. */
function extreme(sign: 1 | -1): FunctionDefinition {
  return {
    takes: "two or more values of one type, other than a map",
    signature(operands) {
      const result = operands.length > 1 ? commonType(operands, { keepsText: true }) : undefined;
      return result && hasOrder(result) ? { args: operands.map(() => result), result } : undefined;
    },
    evaluate({ type, args }, rows, scope) {
      const { length } = scope;
      const columns = args.map((arg) => scope.evaluateInFull(arg, rows));
      return columns.reduce((best, column) => {
        const compare = comparator(column, best);
        const present = intersect(rows, column.validity);
        const better = noRows(length);
        for (let row = 0; row < length; row++) {
          if (hasRow(present, row) && (!isValid(best, row) || sign * compare(row, row) > 0)) addRow(better, row);
        }
        return merge(type, length, [
          { rows: better, column },
          { rows, column: best },
        ]);
      });
    },
  };
}

const nvl: FunctionDefinition = {
  takes: "two values of one type",
  signature: (operands) => (operands.length === 2 ? commonSignature(operands) : undefined),
  evaluate: evaluateCoalesce,
};

export const CONDITIONALS: Record<string, FunctionDefinition> = {
  case: { takes: "boolean conditions, and values of one type", signature: caseSignature, evaluate: evaluateCase },
  if: {
    takes: "a boolean, and two values of one type",
    signature: (operands) => (operands.length === 3 ? caseSignature(operands) : undefined),
    evaluate: evaluateCase,
  },
  coalesce: { takes: "values of one type", signature: commonSignature, evaluate: evaluateCoalesce },
  nvl,
  ifnull: nvl,
  nvl2: {
    takes: "any value, and two values of one type",
    signature([tested, ...values]) {
      const result = commonType(values);
      return result && { args: [tested!.expression.type, result, result], result };
    },
    evaluate: evaluateNvl2,
  },
  isnan: {
    takes: "a number",
    signature: oneOf({ args: [t.double], result: t.boolean }),
    evaluate: ({ args }, rows, scope) =>
      booleanColumn(nanRows(scope.evaluate(args[0]!, rows), rows, scope), null, scope.length),
  },
  nanvl: {
    takes: "two numbers",
    signature: oneOf({ args: [t.double, t.double], result: t.double }),
    evaluate: evaluateNanvl,
  },
  greatest: extreme(1),
  least: extreme(-1),
};
