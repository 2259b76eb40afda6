import type { DecimalType, SimpleType } from "../../columns/types.js";
import type { ArithmeticResult, SettledResult } from "../expr-types.js";
import { type Applied, asColumn, callFunction, type ColumnOrName, ofColumns, type OutOfColumn } from "./call.js";

type Double = SimpleType<"double">;
type Numeric = ColumnOrName | number | bigint;

const unary = (name: string) => ofColumns<Double, [value: Numeric]>(name);

function toNearest(name: string) {
  return <Value extends Numeric>(value: Value, places?: number): Applied<SettledResult<OutOfColumn<Value>>, Value> =>
    callFunction(name, asColumn(value), places);
}

function directed(name: string) {
  return <Value extends Numeric, Places extends [places?: number]>(
    value: Value,
    ...places: Places
  ): Applied<Places extends [number] ? DecimalType : SimpleType<"bigint"> | DecimalType, Value> =>
    callFunction(name, asColumn(value), ...places);
}

function remainder(name: string) {
  return <Dividend extends Numeric, Divisor extends Numeric>(
    dividend: Dividend,
    divisor: Divisor,
  ): Applied<ArithmeticResult<OutOfColumn<Dividend>, OutOfColumn<Divisor>>, Dividend | Divisor> =>
    callFunction(name, asColumn(dividend), asColumn(divisor));
}

function shifting(name: string) {
  return <Value extends Numeric, Bits extends Numeric>(
    value: Value,
    bits: Bits,
  ): Applied<SettledResult<OutOfColumn<Value>>, Value | Bits> => callFunction(name, asColumn(value), asColumn(bits));
}

export function abs<Value extends Numeric>(value: Value): Applied<SettledResult<OutOfColumn<Value>>, Value> {
  return callFunction("abs", asColumn(value));
}

/** Rounds halves away from zero. Negative places round to tens, hundreds and so on. */
export const round = toNearest("round");
/** Rounds halves to the even neighbour. */
export const bround = toNearest("bround");
/** A bigint, or a decimal for a decimal or where places are given. */
export const floor = directed("floor");
export const ceil = directed("ceil");
export const ceiling = directed("ceiling");

/** The remainder, which has the dividend's sign. */
export const mod = remainder("mod");
/** The remainder, which is never negative for a positive divisor. */
export const pmod = remainder("pmod");
export const shiftleft = shifting("shiftleft");
export const shiftright = shifting("shiftright");

export const sign = unary("sign");
export const signum = unary("signum");
export const sqrt = unary("sqrt");
export const cbrt = unary("cbrt");
export const pow = ofColumns<Double, [base: Numeric, exponent: Numeric]>("pow");
export const power = ofColumns<Double, [base: Numeric, exponent: Numeric]>("power");
export const exp = unary("exp");
/** Null for zero or less, as every logarithm is. */
export const ln = unary("ln");
export const log = ofColumns<Double, [value: Numeric] | [base: Numeric, value: Numeric]>("log");
export const log10 = unary("log10");
export const log2 = unary("log2");

export const sin = unary("sin");
export const cos = unary("cos");
export const tan = unary("tan");
export const asin = unary("asin");
export const acos = unary("acos");
export const atan = unary("atan");
export const atan2 = ofColumns<Double, [y: Numeric, x: Numeric]>("atan2");
export const hypot = ofColumns<Double, [x: Numeric, y: Numeric]>("hypot");
export const degrees = unary("degrees");
export const radians = unary("radians");
export const pi = ofColumns<Double, []>("pi");
export const e = ofColumns<Double, []>("e");
