// From what a user passes, an Expr or a plain value, to its syntax.
import { inspect } from "node:util";
import { fitsInt64 } from "../columns/scalars.js";
import { t } from "../columns/t.js";
import type { DataType } from "../columns/types.js";
import { cellOfValue } from "../columns/values.js";
import { OncewardError } from "../common/errors.js";
import { literalOf } from "../plan/expressions/literal.js";
import type { Syntax } from "../plan/syntax.js";
import type { AnyExpr } from "./expr.js";

// A registered symbol, because a job file may load another copy of this module than the worker that runs it.
export const PARTS = Symbol.for("onceward.expr");

export function isExpr(value: unknown): value is AnyExpr {
  return typeof value === "object" && value !== null && PARTS in value;
}

/** What an expression says. It is an alias, if the expression has one. */
export function syntaxOfExpr(expr: AnyExpr): Syntax {
  return (expr as AnyExpr & { [PARTS]: Syntax })[PARTS];
}

export function checkName(name: unknown, method: string): string {
  if (typeof name === "string" && name !== "") return name;
  throw new OncewardError("INVALID_JOB", `${method} needs a name, not ${brief(name)}.`, "Give it a string.");
}

export function brief(value: unknown): string {
  return isExpr(value) ? "an expression" : inspect(value, { depth: 0, maxArrayLength: 3, breakLength: Infinity });
}

function typeOfValue(value: unknown): DataType | undefined {
  if (typeof value === "number")
    return (value | 0) === value ? t.int : Number.isSafeInteger(value) ? t.bigint : t.double;
  if (typeof value === "bigint") return fitsInt64(value) ? t.bigint : undefined;
  if (typeof value === "boolean") return t.boolean;
  if (typeof value === "string" || value === null) return t.string;
  if (value instanceof Date)
    return value.getUTCFullYear() >= 1 && value.getUTCFullYear() <= 9999 ? t.timestamp : undefined;
  return value instanceof Uint8Array ? t.binary : undefined;
}

export function syntaxOf(operand: unknown, method: string): Syntax {
  if (isExpr(operand)) return syntaxOfExpr(operand);
  const type = typeOfValue(operand);
  if (type) return { kind: "constant", literal: literalOf(type, cellOfValue(type, operand, method)) };
  throw new OncewardError(
    "INVALID_JOB",
    `${method} cannot take ${brief(operand)}.`,
    "Give it an expression, a number, a 64-bit bigint, a string, a boolean, a Date of the years 1 to 9999, bytes or null.",
  );
}
