import type { Cell } from "../../columns/column.js";
import { type DataType, isNested, typeName } from "../../columns/types.js";
import { asBuffer } from "../../common/bytes.js";
import type { Expression } from "../expression.js";
import { cellOfLiteral } from "./literal.js";
import { sparkText } from "./spark-text.js";

const INFIX = new Set(["+", "-", "*", "/", "%", "=", "!=", "<", "<=", ">", ">=", "and", "or"]);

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

/** SQL-like text, for default column names and for messages. */
export function expressionText(expression: Expression): string {
  switch (expression.kind) {
    case "column":
      return expression.name;
    case "literal":
      return expression.written ?? valueText(expression.type, cellOfLiteral(expression));
    case "cast": {
      const input = expressionText(expression.input);
      return expression.implicit ? input : `CAST(${input} AS ${typeName(expression.type)})`;
    }
    case "field":
      return `${expressionText(expression.input)}.${expression.name}`;
    case "call":
      return callText(expression.name, expression.args.map(expressionText));
  }
}
