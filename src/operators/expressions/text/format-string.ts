import { type Cell, cellAt } from "../../../columns/column.js";
import { formatDecimal } from "../../../columns/scalars.js";
import { t } from "../../../columns/t.js";
import { type DataType, isNested, typeName } from "../../../columns/types.js";
import { asBuffer } from "../../../common/bytes.js";
import { sparkText } from "../../../plan/expressions/spark-text.js";
import { rescaler } from "../arithmetic.js";
import { inputsOf } from "../kernel.js";
import { digitsOf } from "../maths/digits.js";
import { OUTSIDE_CALENDAR } from "../problems.js";
import { intersect, stepOf, validRows } from "../row-set.js";
import { convertsTo, type FunctionDefinition, isUntypedNull, scaleOf } from "../signature.js";
import { BadValue, compiled } from "../parameters.js";
import { checkSize, computeRows } from "../results.js";
import { beforeStart, constantOf } from "../row-function.js";

interface Specifier {
  readonly text: string;
  readonly argument: number;
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  /** In lower case. */
  readonly conversion: string;
  readonly isUpperCase: boolean;
}

/** What may stand between the % and each conversion, and the kinds of value that it takes if not all. */
const CONVERSIONS: Record<string, { readonly options: RegExp; readonly kinds?: readonly string[] }> = {
  s: { options: /^-?(?:[1-9]\d*)?(?:\.\d+)?$/ },
  b: { options: /^-?(?:[1-9]\d*)?(?:\.\d+)?$/ },
  d: { options: /^[-+ 0,(]*\d*$/, kinds: ["int", "bigint"] },
  x: { options: /^[-0]?\d*$/, kinds: ["int", "bigint"] },
  o: { options: /^[-0]?\d*$/, kinds: ["int", "bigint"] },
  f: { options: /^[-+ 0,(]*\d*(?:\.\d{1,3})?$/, kinds: ["double", "decimal"] },
  e: { options: /^[-+ 0(]*\d*(?:\.\d{1,3})?$/, kinds: ["double", "decimal"] },
};

const DEFAULT_PRECISION = 6;

function compileFormat(format: string): (string | Specifier)[] {
  let nextArgument = 0;
  const tokens = format.matchAll(/%(?:([1-9]\d*)\$)?(([-+ 0,(#]*)(\d*)(?:\.(\d+))?)(.?)|[^%]+/gs);
  return Array.from(tokens, ([text, position, options = "", flags = "", width, precision, letter]) => {
    if (letter === undefined) return text;
    if (text === "%%" || text === "%n") return text === "%%" ? "%" : "\n";
    const conversion = /[SBXE]/.test(letter) ? letter.toLowerCase() : letter;
    const hasBadFlags = /(.).*\1|-.*0|0.*-|\+.* | .*\+/.test(flags) || (/[-0]/.test(flags) && width === "");
    if (hasBadFlags || !CONVERSIONS[conversion]?.options.test(options)) {
      throw new BadValue(`the format '${format}' has ${text}, which is not supported`);
    }
    checkSize(Number(width));
    return {
      text,
      argument: position === undefined ? nextArgument++ : Number(position) - 1,
      flags,
      width: Number(width),
      precision: precision === undefined ? undefined : Number(precision),
      conversion,
      isUpperCase: conversion !== letter,
    };
  });
}

function checkArgument({ text, conversion }: Specifier, type: DataType | undefined, isNull: boolean): void {
  if (!type) throw new BadValue(`there is no value for ${text}`);
  const isTaken = isNull || (CONVERSIONS[conversion]!.kinds?.includes(type.kind) ?? true);
  if (!isTaken) throw new BadValue(`${text} cannot print a value of type ${typeName(type)}`);
}

function scientificText(unscaled: bigint, scale: number, precision: number): string {
  const length = String(unscaled).length;
  const rounded = String(rescaler(length - 1, precision)(unscaled));
  // Rounding 9.99 up makes one more digit.
  const exponent = unscaled === 0n ? 0 : length - 1 - scale + (rounded.length - 1 - precision);
  const mantissa = formatDecimal(BigInt(rounded.slice(0, precision + 1)), precision);
  return `${mantissa}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

function magnitudeText(specifier: Specifier, type: DataType, value: number | bigint): string {
  const { conversion, flags, precision = conversion === "d" ? 0 : DEFAULT_PRECISION } = specifier;
  const { unscaled, scale } = typeof value === "number" ? digitsOf(value) : { unscaled: value, scale: scaleOf(type) };
  const magnitude = unscaled < 0n ? -unscaled : unscaled;
  if (conversion === "e") return scientificText(magnitude, scale, precision);
  const text = formatDecimal(rescaler(scale, precision)(magnitude), precision);
  return flags.includes(",") ? text.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ",")) : text;
}

function numberText(specifier: Specifier, type: DataType, value: number | bigint): string {
  const { conversion, flags, width } = specifier;
  const zeroWidth = flags.includes("0") ? width : 0;
  if (conversion === "x" || conversion === "o") {
    const unsigned = BigInt.asUintN(type.kind === "int" ? 32 : 64, BigInt(value));
    return unsigned.toString(conversion === "x" ? 16 : 8).padStart(zeroWidth, "0");
  }
  if (Number.isNaN(value)) return "NaN";
  const isNegative = value < 0 || Object.is(value, -0);
  const closing = isNegative && flags.includes("(") ? ")" : "";
  const sign = isNegative ? (closing ? "(" : "-") : (/[+ ]/.exec(flags)?.[0] ?? "");
  if (value === Infinity || value === -Infinity) return `${sign}Infinity${closing}`;
  return sign + (magnitudeText(specifier, type, value) + closing).padStart(zeroWidth - sign.length, "0");
}

function plainText({ conversion }: Specifier, type: DataType, cell: Cell): string {
  if (conversion === "b") return String(cell !== null && cell !== false);
  if (cell === null) return "null";
  const text = cell instanceof Uint8Array ? asBuffer(cell).toString() : sparkText(type, cell);
  if (text === undefined) throw new BadValue(OUTSIDE_CALENDAR);
  return text;
}

function formatValue(specifier: Specifier, type: DataType, cell: Cell): string {
  const { conversion, flags, width, precision, isUpperCase } = specifier;
  const isNumber = cell !== null && CONVERSIONS[conversion]!.kinds !== undefined;
  const text = isNumber
    ? numberText(specifier, type, cell as number | bigint)
    : Array.from(plainText(specifier, type, cell))
        .slice(0, precision)
        .join("");
  const cased = isUpperCase ? text.toUpperCase() : text;
  const spaces = " ".repeat(Math.max(0, width - Array.from(cased).length));
  return flags.includes("-") ? cased + spaces : spaces + cased;
}

const FORMAT = compiled(compileFormat);

export const FORMAT_STRING: FunctionDefinition = {
  takes: "a format, then values that are not nested",
  signature([format, ...values]) {
    const types = values.map((value) => value.expression.type);
    if (!format || !convertsTo(format, t.string) || types.some(isNested)) return undefined;
    beforeStart(() => {
      for (const part of constantOf(format, FORMAT) ?? []) {
        if (typeof part === "string") continue;
        const value = values[part.argument];
        checkArgument(part, value?.expression.type, value !== undefined && isUntypedNull(value));
      }
    });
    return { args: [t.string, ...types], result: t.string };
  },
  evaluate(call, rows, scope) {
    const args = call.args.map((arg) => scope.evaluate(arg, rows));
    const readFormat = FORMAT.reader(args[0]!);
    const formatted = intersect(rows, validRows(args[0]!, scope.length));
    const print = (specifier: Specifier, row: number) => {
      const column = args[specifier.argument + 1];
      const cell = column ? cellAt(column, row * stepOf(column)) : null;
      checkArgument(specifier, column?.type, cell === null);
      return formatValue(specifier, column!.type, cell);
    };
    return computeRows({ ...inputsOf(call, args, rows, scope), rows: formatted }, (row) => {
      let result = "";
      for (const part of readFormat(row)) {
        result += typeof part === "string" ? part : print(part, row);
        checkSize(result.length);
      }
      return result;
    });
  },
};
