import type { Column } from "../../columns/column.js";
import { divideHalfUp, powerOfTen } from "../../columns/scalars.js";
import { t } from "../../columns/t.js";
import { type DataType, type DecimalType, MAX_DECIMAL_PRECISION } from "../../columns/types.js";
import { bigintReader, forgiving, type Inputs, type Kernel, mapRows, nullIfAnyNull, numberReader } from "./kernel.js";
import { computeNumbers, isDivision, type Sign } from "./number-arithmetic.js";
import { bigintChecker, DIVISION_BY_ZERO, numberChecker } from "./problems.js";
import {
  adaptedTypes,
  asDecimal,
  exactDecimal,
  type FunctionDefinition,
  isNumeric,
  isUntypedNull,
  type Operand,
  scaleOf,
  type Signature,
  strictlyOneOf,
  wholeDigits,
  widestType,
} from "./signature.js";

type Exact = (left: bigint, right: bigint) => bigint;

interface Operator {
  readonly sign: Sign;
  /** Works on unscaled values, and gives one of the result's scale. A bigint is a decimal of scale 0. */
  readonly exact: (leftScale: number, rightScale: number, resultScale: number) => Exact;
  /** The digits of a decimal result, before and after the point, were there no limit. */
  readonly digits: (left: DecimalType, right: DecimalType) => { whole: number; scale: number };
  /** The type that it works in for anything but decimals, where that is not the wider of the operands. */
  readonly worksIn?: DataType;
  readonly dateSignatures?: readonly Signature[];
}

const LEAST_KEPT_SCALE = 6;

export function rescaler(fromScale: number, toScale: number): (unscaled: bigint) => bigint {
  const factor = powerOfTen(Math.abs(toScale - fromScale));
  if (toScale === fromScale) return (unscaled) => unscaled;
  return toScale > fromScale ? (unscaled) => unscaled * factor : (unscaled) => divideHalfUp(unscaled, factor);
}

function atCommonScale(operate: Exact): Operator["exact"] {
  return (leftScale, rightScale, resultScale) => {
    if (leftScale === resultScale && rightScale === resultScale) return operate;
    const scale = Math.max(leftScale, rightScale);
    const alignLeft = rescaler(leftScale, scale);
    const alignRight = rescaler(rightScale, scale);
    const round = rescaler(scale, resultScale);
    return (left, right) => round(operate(alignLeft(left), alignRight(right)));
  };
}

function exactProduct(leftScale: number, rightScale: number, resultScale: number): Exact {
  const round = rescaler(leftScale + rightScale, resultScale);
  return (left, right) => round(left * right);
}

function exactQuotient(leftScale: number, rightScale: number, resultScale: number): Exact {
  const leftFactor = powerOfTen(resultScale + rightScale);
  const rightFactor = powerOfTen(leftScale);
  return (left, right) =>
    right < 0n
      ? divideHalfUp(-left * leftFactor, -right * rightFactor)
      : divideHalfUp(left * leftFactor, right * rightFactor);
}

function truncatedQuotient(leftScale: number, rightScale: number): Exact {
  const leftFactor = powerOfTen(rightScale);
  const rightFactor = powerOfTen(leftScale);
  return (left, right) => (left * leftFactor) / (right * rightFactor);
}

/** Spark's rule past 38 digits: keep the whole part, but never fewer than six digits of the fraction. */
function boundedDecimal({ whole, scale }: { whole: number; scale: number }): DecimalType {
  if (whole + scale <= MAX_DECIMAL_PRECISION) return t.decimal(whole + scale, scale);
  return t.decimal(MAX_DECIMAL_PRECISION, Math.max(MAX_DECIMAL_PRECISION - whole, Math.min(scale, LEAST_KEPT_SCALE)));
}

/** As in Spark, a whole number such as 2L counts by its digits, though it has a type. */
function withDigits(operand: Operand): Operand {
  const { expression } = operand;
  const isWritten = expression.kind === "literal" && !expression.foldedFrom && expression.type.kind !== "double";
  return isWritten ? { expression, isConstant: true } : operand;
}

function signatureOf(operator: Operator, operands: readonly Operand[]): Signature | undefined {
  if (operands.length !== 2) return undefined;
  const types = adaptedTypes(operands);
  const widest = operands.every(isUntypedNull) ? t.double : widestType(types);
  if (!widest || !isNumeric(widest)) return strictlyOneOf(...(operator.dateSignatures ?? []))(operands);
  if (widest.kind !== "decimal") {
    const result = operator.worksIn ?? widest;
    return { args: [result, result], result };
  }
  const args = operands.map((operand, index) => exactDecimal(withDigits(operand)) ?? asDecimal(types[index]!));
  return { args, result: boundedDecimal(operator.digits(args[0]!, args[1]!)) };
}

const isExact = (type: DataType) => type.kind === "bigint" || type.kind === "decimal";

function computeExactly({ exact, sign }: Pick<Operator, "exact" | "sign">, inputs: Inputs): Column {
  const [leftColumn, rightColumn] = inputs.args as [Column, Column];
  const readLeft = bigintReader(leftColumn);
  const readRight = bigintReader(rightColumn);
  const operate = exact(scaleOf(leftColumn.type), scaleOf(rightColumn.type), scaleOf(inputs.resultType));
  const check = bigintChecker(inputs.resultType);
  const divides = isDivision(sign);
  return mapRows(inputs, (row) => {
    const right = readRight(row);
    return divides && right === 0n ? DIVISION_BY_ZERO : check(operate(readLeft(row), right));
  });
}

function arithmetic(operator: Operator, { isTry = false } = {}): FunctionDefinition {
  const kernel: Kernel = (inputs) =>
    isExact(inputs.resultType) ? computeExactly(operator, inputs) : computeNumbers(operator.sign, inputs);
  return {
    takes: operator.dateSignatures ? "two numbers, or a DATE and an INT of days" : "two numbers",
    signature: (operands) => signatureOf(operator, operands),
    evaluate: nullIfAnyNull(isTry ? forgiving(kernel) : kernel),
    triesCasts: isTry,
  };
}

/** Division that drops the fraction. */
const wholeQuotient: FunctionDefinition = {
  takes: "two whole numbers or decimals",
  signature(operands) {
    const types = adaptedTypes(operands);
    const widest = operands.every(isUntypedNull) ? t.bigint : widestType(types);
    if (widest?.kind === "decimal" && types.length === 2) return { args: types.map(asDecimal), result: t.bigint };
    const isWhole = widest?.kind === "int" || widest?.kind === "bigint";
    return isWhole ? { args: [t.bigint, t.bigint], result: t.bigint } : undefined;
  },
  evaluate: nullIfAnyNull((inputs) => computeExactly({ sign: "/", exact: truncatedQuotient }, inputs)),
};

function negate(inputs: Inputs): Column {
  if (isExact(inputs.resultType)) {
    const read = bigintReader(inputs.args[0]!);
    const check = bigintChecker(inputs.resultType);
    return mapRows(inputs, (row) => check(-read(row)));
  }
  const read = numberReader(inputs.args[0]!);
  const check = numberChecker(inputs.resultType);
  return mapRows(inputs, (row) => check(-read(row)));
}

const sumDigits: Operator["digits"] = (left, right) => ({
  whole: Math.max(wholeDigits(left), wholeDigits(right)) + 1,
  scale: Math.max(left.scale, right.scale),
});

const DATE_AND_DAYS = { args: [t.date, t.int], result: t.date };

const ADD: Operator = {
  sign: "+",
  exact: atCommonScale((left, right) => left + right),
  digits: sumDigits,
  dateSignatures: [DATE_AND_DAYS, { args: [t.int, t.date], result: t.date }],
};

const SUBTRACT: Operator = {
  sign: "-",
  exact: atCommonScale((left, right) => left - right),
  digits: sumDigits,
  dateSignatures: [DATE_AND_DAYS],
};

const MULTIPLY: Operator = {
  sign: "*",
  exact: exactProduct,
  digits: (left, right) => ({ whole: wholeDigits(left) + wholeDigits(right) + 1, scale: left.scale + right.scale }),
};

const DIVIDE: Operator = {
  sign: "/",
  exact: exactQuotient,
  digits: (left, right) => ({
    whole: wholeDigits(left) + right.scale,
    scale: Math.max(LEAST_KEPT_SCALE, left.scale + right.precision + 1),
  }),
  worksIn: t.double,
};

const REMAINDER: Operator = {
  sign: "%",
  exact: atCommonScale((left, right) => left % right),
  digits: (left, right) => ({
    whole: Math.min(wholeDigits(left), wholeDigits(right)),
    scale: Math.max(left.scale, right.scale),
  }),
};

export const ARITHMETIC: Record<string, FunctionDefinition> = {
  "+": arithmetic(ADD),
  "-": arithmetic(SUBTRACT),
  "*": arithmetic(MULTIPLY),
  "/": arithmetic(DIVIDE),
  "%": arithmetic(REMAINDER),
  div: wholeQuotient,
  try_add: arithmetic(ADD, { isTry: true }),
  try_subtract: arithmetic(SUBTRACT, { isTry: true }),
  try_multiply: arithmetic(MULTIPLY, { isTry: true }),
  try_divide: arithmetic(DIVIDE, { isTry: true }),
  try_mod: arithmetic(REMAINDER, { isTry: true }),
  negative: {
    takes: "a number",
    signature([operand]) {
      if (!operand) return undefined;
      const type = operand.expression.type.kind === "string" ? t.double : operand.expression.type;
      return isNumeric(type) ? { args: [type], result: type } : undefined;
    },
    evaluate: nullIfAnyNull(negate),
  },
};
