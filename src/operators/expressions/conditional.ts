import { builderFor, BytesBuilder, type ColumnBuilder } from "../../columns/builder.js";
import { cellAt, type Column, isValid } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import type { DataType } from "../../columns/types.js";
import type { Evaluator } from "./kernel.js";
import { complement, hasRow, intersect, type RowSet, rowsEqualTo, stepOf, validRows } from "./row-set.js";
import { commonType, type FunctionDefinition, isUntypedNull, type Operand, type Signature } from "./signature.js";

interface Choice {
  readonly rows: RowSet;
  readonly column: Column;
}

function appendRow(builder: ColumnBuilder, column: Column, row: number): void {
  if (column.layout === "bytes" && builder instanceof BytesBuilder && isValid(column, row)) {
    builder.appendRange(column.data, column.offsets[row]!, column.offsets[row + 1]!);
  } else {
    builder.append(cellAt(column, row));
  }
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

export const CONDITIONALS: Record<string, FunctionDefinition> = {
  case: { takes: "boolean conditions, and values of one type", signature: caseSignature, evaluate: evaluateCase },
  coalesce: {
    takes: "values of one type",
    signature(operands) {
      const result = commonType(operands);
      return result && { args: operands.map(() => result), result };
    },
    evaluate: evaluateCoalesce,
  },
};
