import { t } from "../../columns/t.js";
import { type DataType, type DecimalType, isNested, MAX_DECIMAL_PRECISION, typeName } from "../../columns/types.js";
import type { Expression } from "../../plan/expression.js";
import type { Evaluator } from "./kernel.js";

/** An argument whose type is still open to change. */
export interface Operand {
  readonly expression: Expression;
  /** A value that the user wrote with no type. It adapts to what stands beside it. */
  readonly isConstant: boolean;
}

/** The types that the arguments are converted to, and the type of the result. */
export interface Signature {
  readonly args: readonly DataType[];
  readonly result: DataType;
}

export interface FunctionDefinition {
  /** Ends the sentence "It takes ...", for a call that has no signature. */
  readonly takes: string;
  readonly signature: (operands: readonly Operand[]) => Signature | undefined;
  readonly evaluate: Evaluator;
}

// Within each list, a type widens to those after it.
const NUMBERS = ["int", "bigint", "decimal", "double"];
const FAMILIES = [NUMBERS, ["date", "timestamp"], ["string", "binary"]];

export const isNumeric = (type: DataType) => NUMBERS.includes(type.kind);
export const isSameType = (left: DataType, right: DataType) => left === right || typeName(left) === typeName(right);
export const scaleOf = (type: DataType) => (type.kind === "decimal" ? type.scale : 0);
export const wholeDigits = (type: DecimalType) => type.precision - type.scale;

function constantText({ expression, isConstant }: Operand): string | null | undefined {
  return isConstant && expression.kind === "literal" ? expression.value : undefined;
}

export const isUntypedNull = (operand: Operand) => constantText(operand) === null;

/** The decimal type that holds every value of an int, a bigint or a decimal. */
export function asDecimal(type: DataType): DecimalType {
  return type.kind === "decimal" ? type : t.decimal(type.kind === "int" ? 10 : 20);
}

/** The smallest decimal type that holds a constant's digits, if one does. */
export function exactDecimal(operand: Operand): DecimalType | undefined {
  const match = /^[+-]?(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(constantText(operand)?.trim() ?? "none");
  if (!match) return undefined;
  const [, whole = "", fraction = "", exponent = "0"] = match;
  const shift = fraction.length - Number(exponent);
  const scale = Math.max(0, shift);
  const precision = Math.max(1, scale, (whole + fraction).replace(/^0+/, "").length - shift + scale);
  return precision <= MAX_DECIMAL_PRECISION ? t.decimal(precision, scale) : undefined;
}

/** Past 38 digits, the fraction gives way to the whole part. */
function widerDecimal(left: DecimalType, right: DecimalType): DecimalType {
  const whole = Math.max(wholeDigits(left), wholeDigits(right));
  const scale = Math.min(Math.max(left.scale, right.scale), MAX_DECIMAL_PRECISION - whole);
  return t.decimal(whole + scale, scale);
}

function widerType(left: DataType, right: DataType): DataType | undefined {
  if (isSameType(left, right)) return left;
  const family = FAMILIES.find((kinds) => kinds.includes(left.kind) && kinds.includes(right.kind));
  if (!family) return undefined;
  const wider = family.indexOf(left.kind) > family.indexOf(right.kind) ? left : right;
  return wider.kind === "decimal" ? widerDecimal(asDecimal(left), asDecimal(right)) : wider;
}

export function widestType(types: readonly DataType[]): DataType | undefined {
  return types.reduce<DataType | undefined>((widest, type) => widest && widerType(widest, type), types[0]);
}

function typeBeside(operand: Operand, peer: DataType): DataType {
  const { type } = operand.expression;
  if (isUntypedNull(operand)) return peer;
  if (!operand.isConstant || (type.kind !== "string" && type.kind !== "double")) return type;
  if (peer.kind === "decimal") return exactDecimal(operand) ?? t.double;
  if (type.kind === "double" || isNested(peer)) return type;
  return peer.kind === "int" ? t.bigint : peer;
}

/** Each operand's type, once the constants have adapted to the others. */
export function adaptedTypes(operands: readonly Operand[]): DataType[] {
  const typesOf = (some: readonly Operand[]) => some.map((operand) => operand.expression.type);
  const typed = operands.filter((operand) => !operand.isConstant);
  const valued = operands.filter((operand) => !isUntypedNull(operand));
  const peer = widestType(typesOf(typed.length > 0 ? typed : valued));
  return peer ? operands.map((operand) => typeBeside(operand, peer)) : typesOf(operands);
}

/** The one type that all the operands can take. */
export function commonType(operands: readonly Operand[]): DataType | undefined {
  return widestType(adaptedTypes(operands));
}

function canTake(operand: Operand, type: DataType): boolean {
  const wider = widerType(operand.expression.type, type);
  return isUntypedNull(operand) || (wider !== undefined && isSameType(wider, type));
}

/** For a function with fixed types: the first of the signatures that the operands widen to. */
export function oneOf(...signatures: Signature[]): FunctionDefinition["signature"] {
  return (operands) =>
    signatures.find(
      ({ args }) => args.length === operands.length && args.every((type, i) => canTake(operands[i]!, type)),
    );
}
