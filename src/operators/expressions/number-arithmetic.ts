import type { Column, Float64Column, Int32Column } from "../../columns/column.js";
import { type Inputs, mapRows } from "./kernel.js";
import { DIVISION_BY_ZERO, numberChecker } from "./problems.js";
import { stepOf } from "./row-set.js";

export type Sign = "+" | "-" | "*" | "/" | "%";

type NumberColumn = Int32Column | Float64Column;

export const isDivision = (sign: Sign) => sign === "/" || sign === "%";

// A switch is compiled into the loop. A function for each operator would be called, with boxed doubles, for every row.
function apply(sign: Sign, left: number, right: number): number {
  switch (sign) {
    case "+":
      return left + right;
    case "-":
      return left - right;
    case "*":
      return left * right;
    case "/":
      return left / right;
    case "%":
      return left % right;
  }
}

function applyToAll(sign: Sign, left: NumberColumn, right: NumberColumn, length: number): Float64Array {
  const results = new Float64Array(length);
  const leftStep = stepOf(left);
  const rightStep = stepOf(right);
  for (let row = 0; row < length; row++) {
    results[row] = apply(sign, left.values[row * leftStep]!, right.values[row * rightStep]!);
  }
  return results;
}

function areAllInts(results: Float64Array): boolean {
  for (let row = 0; row < results.length; row++) if ((results[row]! | 0) !== results[row]) return false;
  return true;
}

/** Arithmetic that gives an int, a date or a double. Rows are looked at one by one only if some row may fail. */
export function computeNumbers(sign: Sign, inputs: Inputs): Column {
  const { resultType: type, length, rows: validity } = inputs;
  const [left, right] = inputs.args as [NumberColumn, NumberColumn];
  const results = applyToAll(sign, left, right, length);
  const mayDivideByZero = isDivision(sign) && right.values.includes(0);
  if (type.kind === "double" && !mayDivideByZero) return { layout: "float64", type, length, validity, values: results };
  if (type.kind === "int" && areAllInts(results)) {
    return { layout: "int32", type, length, validity, values: new Int32Array(results) };
  }
  const check = numberChecker(type);
  const rightStep = stepOf(right);
  return mapRows(inputs, (row) =>
    mayDivideByZero && right.values[row * rightStep] === 0 ? DIVISION_BY_ZERO : check(results[row]!),
  );
}
