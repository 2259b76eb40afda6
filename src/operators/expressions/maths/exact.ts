import type { Column } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { ARITHMETIC, rescaler } from "../arithmetic.js";
import { bigintReader, type Inputs, mapRows, nullIfAnyNull, numberReader } from "../kernel.js";
import { bigintChecker, DIVISION_BY_ZERO, numberChecker } from "../problems.js";
import { type FunctionDefinition, scaleOf } from "../signature.js";
import { BIGINT, INT } from "../parameters.js";
import { form, rowFunction } from "../row-function.js";
import { numberTypeOf } from "./number-type.js";

const holdsNumbers = ({ resultType }: Inputs) => resultType.kind === "int" || resultType.kind === "double";

function abs(inputs: Inputs): Column {
  if (holdsNumbers(inputs)) {
    const read = numberReader(inputs.args[0]!);
    const check = numberChecker(inputs.resultType);
    return mapRows(inputs, (row) => check(Math.abs(read(row))));
  }
  const read = bigintReader(inputs.args[0]!);
  const check = bigintChecker(inputs.resultType);
  return mapRows(inputs, (row) => check(read(row) < 0n ? -read(row) : read(row)));
}

function pmodOfNumbers(inputs: Inputs): Column {
  const readDividend = numberReader(inputs.args[0]!);
  const readDivisor = numberReader(inputs.args[1]!);
  return mapRows(inputs, (row) => {
    const divisor = readDivisor(row);
    if (divisor === 0) return DIVISION_BY_ZERO;
    const remainder = readDividend(row) % divisor;
    return remainder < 0 ? (remainder + divisor) % divisor : remainder;
  });
}

function pmodExactly(inputs: Inputs): Column {
  const [readDividend, readDivisor] = inputs.args.map((column) => {
    const read = bigintReader(column);
    const align = rescaler(scaleOf(column.type), scaleOf(inputs.resultType));
    return (row: number) => align(read(row));
  });
  const check = bigintChecker(inputs.resultType);
  return mapRows(inputs, (row) => {
    const divisor = readDivisor!(row);
    if (divisor === 0n) return DIVISION_BY_ZERO;
    const remainder = readDividend!(row) % divisor;
    return check(remainder < 0n ? (remainder + divisor) % divisor : remainder);
  });
}

const MOD: FunctionDefinition = {
  ...ARITHMETIC["%"]!,
  signature: (operands) => (operands.length === 2 ? ARITHMETIC["%"]!.signature(operands) : undefined),
};

/** As in Java, only the low 5 or 6 bits of the distance count. */
function shifting(
  shiftInt: (value: number, bits: number) => number,
  shiftBigint: (value: bigint, bits: bigint) => bigint,
): FunctionDefinition {
  return rowFunction(
    form([INT, INT], t.int, shiftInt),
    form([BIGINT, INT], t.bigint, (value, bits) => BigInt.asIntN(64, shiftBigint(value, BigInt(bits & 63)))),
  );
}

export const EXACT: Record<string, FunctionDefinition> = {
  abs: {
    takes: "a number",
    signature(operands) {
      const type = numberTypeOf(operands[0]);
      return type && operands.length === 1 ? { args: [type], result: type } : undefined;
    },
    evaluate: nullIfAnyNull(abs),
  },
  mod: MOD,
  pmod: { ...MOD, evaluate: nullIfAnyNull((inputs) => (holdsNumbers(inputs) ? pmodOfNumbers : pmodExactly)(inputs)) },
  shiftleft: shifting(
    (value, bits) => value << bits,
    (value, bits) => value << bits,
  ),
  shiftright: shifting(
    (value, bits) => value >> bits,
    (value, bits) => value >> bits,
  ),
};
