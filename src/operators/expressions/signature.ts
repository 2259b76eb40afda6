import { t } from "../../columns/t.js";
import {
  type DataType,
  type DecimalType,
  type Field,
  isNested,
  MAX_DECIMAL_PRECISION,
  typeName,
} from "../../columns/types.js";
import type { Expression } from "../../plan/expression.js";
import type { Evaluator } from "./kernel.js";

/** An argument whose type is still open to change. */
export interface Operand {
  readonly expression: Expression;
  /** A value that the user wrote with no type. It adapts to what stands beside it. */
  readonly isConstant: boolean;
  /** Its alias, or the own name of the column or field that it is. */
  readonly name?: string;
  /** The name is only a default for a column, as a cast takes its input's. A struct's field does not get it. */
  readonly isNameBorrowed?: boolean;
  /** Set where it is a column and nothing more. */
  readonly column?: Field;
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
  /** An argument that cannot be converted becomes null, and does not fail its row. */
  readonly triesCasts?: boolean;
}

// Within each list, a type widens to those after it.
const NUMBERS = ["int", "bigint", "decimal", "double"];
const FAMILIES = [NUMBERS, ["date", "timestamp"], ["string", "binary"]];

export const isNumeric = (type: DataType) => NUMBERS.includes(type.kind);
export const isSameType = (left: DataType, right: DataType) => left === right || typeName(left) === typeName(right);
export const scaleOf = (type: DataType) => (type.kind === "decimal" ? type.scale : 0);
export const wholeDigits = (type: DecimalType) => type.precision - type.scale;

export function constantText({ expression, isConstant }: Operand): string | null | undefined {
  return isConstant && expression.kind === "literal" ? expression.value : undefined;
}

export const isUntypedNull = (operand: Operand) => constantText(operand) === null;

/** `array()`, `array(NULL)` or `map()`, which takes the type of an array or a map beside it. */
export const isUntypedList = ({ expression, isConstant }: Operand) => isConstant && expression.kind === "call";

export const typeOf = (operand: Operand) => operand.expression.type;

/** The decimal type that holds every value of an int, a bigint or a decimal. */
export function asDecimal(type: DataType): DecimalType {
  return type.kind === "decimal" ? type : t.decimal(type.kind === "int" ? 10 : 20);
}

/** The smallest decimal type that holds a constant's digits, if one does. */
export function exactDecimal(operand: Operand): DecimalType | undefined {
  // A decimal literal's text is unscaled, and its type is exact already.
  if (typeOf(operand).kind === "decimal") return undefined;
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

/** What text is read as beside another type, by Spark's ANSI rules. */
function typeOfTextBeside(peer: DataType): DataType | undefined {
  if (isNested(peer)) return undefined;
  return peer.kind === "int" ? t.bigint : peer.kind === "decimal" ? t.double : peer;
}

/** How far types may differ and still have one in common. */
export interface Widening {
  readonly keepsText?: boolean;
  readonly ignoresFieldNames?: boolean;
}

function widerNested(left: DataType, right: DataType, rules: Widening): DataType | undefined {
  if (left.kind === "array" && right.kind === "array") {
    const element = widerType(left.element, right.element, rules);
    return element && t.array(element);
  }
  if (left.kind === "map" && right.kind === "map") {
    const key = widerType(left.key, right.key, rules);
    const value = widerType(left.value, right.value, rules);
    return key && value && t.map(key, value);
  }
  if (left.kind !== "struct" || right.kind !== "struct" || left.fields.length !== right.fields.length) return undefined;
  const fields = left.fields.flatMap(({ name, type }, index) => {
    const other = right.fields[index]!;
    const wider = widerType(type, other.type, rules);
    return wider && (rules.ignoresFieldNames || name.toLowerCase() === other.name.toLowerCase())
      ? { name, type: wider }
      : [];
  });
  return fields.length === left.fields.length ? { kind: "struct", fields } : undefined;
}

function widerType(left: DataType, right: DataType, rules: Widening): DataType | undefined {
  if (isSameType(left, right)) return left;
  if (isNested(left)) return widerNested(left, right, rules);
  const family = FAMILIES.find((kinds) => kinds.includes(left.kind) && kinds.includes(right.kind));
  if (!family) {
    if (rules.keepsText || (left.kind !== "string" && right.kind !== "string")) return undefined;
    return typeOfTextBeside(left.kind === "string" ? right : left);
  }
  const wider = family.indexOf(left.kind) > family.indexOf(right.kind) ? left : right;
  return wider.kind === "decimal" ? widerDecimal(asDecimal(left), asDecimal(right)) : wider;
}

export function widestType(types: readonly DataType[], rules: Widening = {}): DataType | undefined {
  return types.reduce<DataType | undefined>((widest, type) => widest && widerType(widest, type, rules), types[0]);
}

const isUntyped = (operand: Operand) => isUntypedNull(operand) || isUntypedList(operand);

function typeBeside(operand: Operand, peer: DataType): DataType {
  const type = typeOf(operand);
  if (isUntypedNull(operand) || (isUntypedList(operand) && type.kind === peer.kind)) return peer;
  const isFraction = operand.isConstant && type.kind === "double";
  return isFraction && peer.kind === "decimal" ? (exactDecimal(operand) ?? type) : type;
}

/** Each operand's type, once the constants have adapted to the others. */
export function adaptedTypes(operands: readonly Operand[], rules: Widening = {}): DataType[] {
  const valued = operands.filter((operand) => !isUntyped(operand));
  const typed = valued.filter((operand) => !operand.isConstant);
  const peers = [typed, valued, operands.filter(isUntypedList)].find((some) => some.length > 0) ?? [];
  const peer = widestType(peers.map(typeOf), rules);
  return operands.map((operand) => (peer ? typeBeside(operand, peer) : typeOf(operand)));
}

/** The one type that all the operands can take. */
export function commonType(operands: readonly Operand[], rules: Widening = {}): DataType | undefined {
  return widestType(adaptedTypes(operands, rules), rules);
}

export function widensTo(operand: Operand, type: DataType): boolean {
  const wider = widerType(typeOf(operand), type, { keepsText: true });
  return isUntypedNull(operand) || (wider !== undefined && isSameType(wider, type));
}

/** Spark's ANSI rule for an argument: text to and from any plain type, and any number or time to another. */
export function convertsTo(operand: Operand, type: DataType): boolean {
  const from = typeOf(operand);
  if (widensTo(operand, type)) return true;
  if (isNested(from) || isNested(type)) return false;
  const isWithin = (kinds: string[]) => kinds.includes(from.kind) && kinds.includes(type.kind);
  return from.kind === "string" || type.kind === "string" || FAMILIES.some(isWithin);
}

// Where a function takes several kinds of number, text is read as a double.
const convertsBest = (operand: Operand, type: DataType) =>
  widensTo(operand, type) || (typeOf(operand).kind === "string" && type.kind === "double");

function firstFitting(signatures: readonly Signature[], operands: readonly Operand[], fits: typeof widensTo) {
  return signatures.find(
    ({ args }) => args.length === operands.length && args.every((type, i) => fits(operands[i]!, type)),
  );
}

/** The first of the signatures that the operands widen to, with no other conversion. */
export function strictlyOneOf(...signatures: Signature[]): FunctionDefinition["signature"] {
  return (operands) => firstFitting(signatures, operands, widensTo);
}

/** For a function with fixed types: the first signature that the operands widen to, or else convert to. */
export function oneOf(...signatures: Signature[]): FunctionDefinition["signature"] {
  return (operands) =>
    firstFitting(signatures, operands, widensTo) ??
    firstFitting(signatures, operands, convertsBest) ??
    firstFitting(signatures, operands, convertsTo);
}
