import type { Column } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { bigintReader, mapRows, nullIfAnyNull } from "./kernel.js";
import { commonType, type FunctionDefinition, isUntypedNull, strictlyOneOf } from "./signature.js";
import { BIGINT, INT } from "./parameters.js";
import { form, rowFunction } from "./row-function.js";

type Operation = (left: bigint, right: bigint) => bigint;

function bitwise(takes: string, signature: FunctionDefinition["signature"], operate: Operation): FunctionDefinition {
  const evaluate = nullIfAnyNull((inputs) => {
    const [left, right = left] = inputs.args as [Column, Column?];
    const readLeft = bigintReader(left);
    const readRight = bigintReader(right);
    const isInt = inputs.resultType.kind === "int";
    return mapRows(inputs, (row) => {
      const result = operate(readLeft(row), readRight(row));
      return isInt ? Number(result) : result;
    });
  });
  return { takes, signature, evaluate };
}

const WHOLE_TYPES = [t.int, t.bigint];

function combining(operate: Operation): FunctionDefinition {
  return bitwise(
    "two whole numbers",
    (operands) => {
      const result = operands.every(isUntypedNull) ? t.int : commonType(operands);
      return result?.kind === "int" || result?.kind === "bigint" ? { args: [result, result], result } : undefined;
    },
    operate,
  );
}

/** As in Java, only the low 5 or 6 bits of the distance count. */
const UNSIGNED_SHIFT = rowFunction(
  form([INT, INT], t.int, (value, bits) => (value >>> bits) | 0),
  form([BIGINT, INT], t.bigint, (value, bits) => BigInt.asIntN(64, BigInt.asUintN(64, value) >> BigInt(bits & 63))),
);

export const BITWISE: Record<string, FunctionDefinition> = {
  "&": combining((left, right) => left & right),
  "|": combining((left, right) => left | right),
  "^": combining((left, right) => left ^ right),
  shiftrightunsigned: UNSIGNED_SHIFT,
  "~": bitwise(
    "a whole number",
    strictlyOneOf(...WHOLE_TYPES.map((result) => ({ args: [result], result }))),
    (value) => ~value,
  ),
};
