import type { Cell } from "../../columns/column.js";
import { type DataType, isNested, ownName, type Schema, typeName } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import type { ColumnReference, Expression, Literal } from "../expression.js";
import { cellOfLiteral } from "./literal.js";
import { sparkText } from "./spark-text.js";

const INFIX = new Set(["+", "-", "*", "/", "%", "=", "!=", "<", "<=", ">", ">=", "<=>", "&", "|", "^", "and", "or"]);

/** A value as SQL spells it. Strings and bytes are cut after `limitBytes`. */
export function valueText(type: DataType, cell: Cell, limitBytes = Infinity): string {
  if (cell === null) return "NULL";
  if (isNested(type)) return typeName(type);
  if (cell instanceof Uint8Array) {
    const shown = asBuffer(cell).subarray(0, limitBytes);
    const cut = shown.length < cell.length ? "..." : "";
    if (type.kind === "binary") return `X'${shown.toString("hex").toUpperCase()}${cut}'`;
    return `'${shown.toString().replace(/['\\]/g, "\\$&")}${cut}'`;
  }
  const text = sparkText(type, cell) ?? String(cell);
  return type.kind === "date" || type.kind === "timestamp" ? `${typeName(type)} '${text}'` : text;
}

/** The arguments of "case" are pairs of a condition and a value, then perhaps one more value. */
function caseText(args: readonly string[]): string {
  const keyword = (index: number) => (index % 2 === 1 ? "THEN" : index === args.length - 1 ? "ELSE" : "WHEN");
  return `CASE ${args.map((arg, index) => `${keyword(index)} ${arg}`).join(" ")} END`;
}

export function callText(name: string, args: readonly string[]): string {
  if (INFIX.has(name)) return `(${args.join(` ${name.toUpperCase()} `)})`;
  switch (name) {
    case "div":
      return `(${args.join(" div ")})`;
    case "~":
      return `~${args[0]}`;
    case "[]":
      return `${args[0]}[${args[1]}]`;
    case "if":
      return `(IF(${args.join(", ")}))`;
    case "negative":
      return `(- ${args[0]})`;
    case "not":
      return `(NOT ${args[0]})`;
    case "isnull":
      return `(${args[0]} IS NULL)`;
    case "isnotnull":
      return `(${args[0]} IS NOT NULL)`;
    case "in":
      return `(${args[0]} IN (${args.slice(1).join(", ")}))`;
    case "case":
      return caseText(args);
    default:
      return `${name}(${args.join(", ")})`;
  }
}

function intervalText(time: string, months: string, micros: string): string {
  const parts = [`${months} MONTHS`, `${Number(micros) / 1e6} SECONDS`].filter((part) => !part.startsWith("0 "));
  return `${time} + INTERVAL ${parts.join(" ") || "0 SECONDS"}`;
}

function textWith(leafText: (leaf: ColumnReference | Literal) => string, expression: Expression): string {
  const text = (inner: Expression) => textWith(leafText, inner);
  switch (expression.kind) {
    case "column":
      return leafText(expression);
    case "literal":
      return expression.foldedFrom ? text(expression.foldedFrom) : leafText(expression);
    case "cast": {
      const { input, type, implicit, isTry } = expression;
      return implicit ? text(input) : `${isTry ? "TRY_CAST" : "CAST"}(${text(input)} AS ${typeName(type)})`;
    }
    case "field":
      return `${text(expression.input)}.${expression.name}`;
    case "call": {
      const args = expression.args.map(text);
      if (expression.name === "add_interval") return intervalText(args[0]!, args[1]!, args[2]!);
      // The schema is in the type already, and may be long.
      return callText(expression.name, expression.name === "from_json" ? args.slice(0, 1) : args);
    }
    case "udf":
      return `${expression.name}(${expression.args.map(text).join(", ")})`;
  }
}

const literalText = (literal: Literal) => valueText(literal.type, cellOfLiteral(literal));

/** SQL-like text, for messages. */
export function expressionText(expression: Expression): string {
  return textWith((leaf) => (leaf.kind === "column" ? leaf.name : literalText(leaf)), expression);
}

/** The name that Spark gives a computed column: its text, without qualifiers or quotes. */
export function columnText(expression: Expression, schema: Schema): string {
  return textWith((leaf) => {
    if (leaf.kind === "column") return ownName(schema.find(({ name }) => name === leaf.name) ?? leaf);
    return leaf.type.kind === "string" && leaf.value ? leaf.value : literalText(leaf);
  }, expression);
}
