import type { Column } from "../../../columns/column.js";
import { divideHalfUp, floorDivide, powerOfTen } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import { type DataType, type DecimalType, MAX_DECIMAL_PRECISION } from "../../../columns/types.js";
import { bigintReader, type Inputs, mapRows, nullIfAnyNull, numberReader } from "../kernel.js";
import { bigintChecker, overflowOf } from "../problems.js";
import { asDecimal, type FunctionDefinition, isUntypedNull, type Operand, scaleOf, wholeDigits } from "../signature.js";
import { BIGINT, INT } from "../parameters.js";
import { constantOf } from "../row-function.js";
import { digitsOf } from "./digits.js";
import { numberTypeOf } from "./number-type.js";

/** Divides by a positive number, and rounds in its own way. */
type Divide = (dividend: bigint, divisor: bigint) => bigint;

const ceilingDivide: Divide = (dividend, divisor) => -floorDivide(-dividend, divisor);

const divideHalfEven: Divide = (dividend, divisor) => {
  const rounded = divideHalfUp(dividend, divisor);
  const isTie = (2n * dividend) % divisor === 0n && dividend % divisor !== 0n;
  return isTie && rounded % 2n !== 0n ? dividend / divisor : rounded;
};

// No number has digits this far from the point, so going further changes nothing but the cost.
const MOST_PLACES = 400;
// What Spark makes of a double where it needs a decimal.
const DOUBLE_AS_DECIMAL = t.decimal(30, 15);

function placesOf(operand: Operand | undefined): number | undefined {
  if (!operand || isUntypedNull(operand)) return 0;
  const places = constantOf(operand, INT) ?? constantOf(operand, BIGINT);
  return places === undefined ? undefined : Number(places);
}

/** Rounding up may need one more whole digit. */
function roundedType(type: DecimalType, places: number): DecimalType {
  const scale = Math.max(0, Math.min(type.scale, places));
  const precision = Math.max(wholeDigits(type) + 1 + scale, 1 - places);
  return t.decimal(Math.min(precision, MAX_DECIMAL_PRECISION), scale);
}

function roundDouble(value: number, places: number, divide: Divide): number {
  if (!Number.isFinite(value)) return value;
  const shifted = Math.abs(value) * 10 ** places;
  // Away from a tie, and with digits to spare, the error of one multiplication cannot change the outcome.
  if (places >= 0 && places <= 15 && shifted < 1e12 && Math.abs((shifted % 1) - 0.5) > 1e-3) {
    return (Math.sign(value) * Math.round(shifted)) / Number(powerOfTen(places)) + 0;
  }
  const { unscaled, scale } = digitsOf(value);
  return scale <= places ? value + 0 : Number(`${divide(unscaled, powerOfTen(scale - places))}e${-places}`);
}

function roundColumn(inputs: Inputs, divide: Divide): Column {
  const [column, placesColumn] = inputs.args as [Column, Column?];
  const places = Math.max(-MOST_PLACES, Math.min(MOST_PLACES, placesColumn ? numberReader(placesColumn)(0) : 0));
  if (column.type.kind === "double") {
    const read = numberReader(column);
    return mapRows(inputs, (row) => roundDouble(read(row), places, divide));
  }
  const read = bigintReader(column);
  const check = bigintChecker(inputs.resultType);
  const divisor = powerOfTen(Math.max(0, scaleOf(column.type) - places));
  const factor = powerOfTen(Math.max(0, -places));
  return mapRows(inputs, (row) => check(divide(read(row), divisor) * factor));
}

/** `typesFor` gives the type that the number is converted to, and that of the result. */
function rounding(
  typesFor: (type: DataType, places: number, hasPlaces: boolean) => [DataType, DataType],
  kernel: (inputs: Inputs) => Column,
): FunctionDefinition {
  return {
    takes: "a number, and perhaps a constant INT of decimal places",
    signature(operands) {
      const type = numberTypeOf(operands[0]);
      const places = placesOf(operands[1]);
      if (!type || places === undefined || operands.length > 2) return undefined;
      const [input, result] = typesFor(type, places, operands.length === 2);
      return { args: [input, t.int].slice(0, operands.length), result };
    },
    evaluate: nullIfAnyNull(kernel),
  };
}

function toNearest(divide: Divide): FunctionDefinition {
  return rounding(
    (type, places) => [type, type.kind === "decimal" ? roundedType(type, places) : type],
    (inputs) => roundColumn(inputs, divide),
  );
}

function directedTypes(type: DataType, places: number, hasPlaces: boolean): [DataType, DataType] {
  if (hasPlaces) {
    const decimal = type.kind === "double" ? DOUBLE_AS_DECIMAL : asDecimal(type);
    return [decimal, roundedType(decimal, places)];
  }
  if (type.kind !== "decimal") return [type, t.bigint];
  return [type, type.scale === 0 ? type : roundedType(type, 0)];
}

function directed(divide: Divide, round: (value: number) => number): FunctionDefinition {
  return rounding(directedTypes, (inputs) => {
    if (inputs.args[0]!.type.kind !== "double") return roundColumn(inputs, divide);
    const read = numberReader(inputs.args[0]!);
    const check = bigintChecker(t.bigint);
    return mapRows(inputs, (row) => {
      // As in Spark, NaN gives 0.
      const whole = round(read(row)) || 0;
      return Number.isFinite(whole) ? check(BigInt(whole)) : overflowOf(t.bigint);
    });
  });
}

export const ROUNDINGS: Record<string, FunctionDefinition> = {
  round: toNearest(divideHalfUp),
  bround: toNearest(divideHalfEven),
  floor: directed(floorDivide, Math.floor),
  "ceil ceiling": directed(ceilingDivide, Math.ceil),
};
