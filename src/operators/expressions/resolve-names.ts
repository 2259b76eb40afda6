import { t } from "../../columns/t.js";
import { type Field, fieldsNamed, findField, ownName, type Schema } from "../../columns/types.js";
import { suggest } from "../../common/options.js";
import type { Expression } from "../../plan/expression.js";
import { mistake, textOf, typeFact } from "./mistake.js";
import type { Operand } from "./signature.js";

const WINDOW_NAME = /^(.+\.)?(?:session_)?window$/i;
const isSameName = (left: string, right: string) => left.toLowerCase() === right.toLowerCase();

export function columnOperand(field: Field): Operand {
  const expression: Expression = { kind: "column", name: field.name, type: field.type };
  return { expression, isConstant: false, name: ownName(field), column: field };
}

/** Spark's one column for a window is two columns here. */
function windowOperand(name: string, schema: Schema, user: string): Operand | undefined {
  const match = WINDOW_NAME.exec(name);
  if (!match) return undefined;
  const prefix = match[1] ?? "";
  const bounds = ["start", "end"];
  if (bounds.some((bound) => fieldsNamed(schema, `${prefix}window_${bound}`).length === 0)) return undefined;
  const args = bounds.map((bound) => columnOperand(findField(schema, `${prefix}window_${bound}`, user)).expression);
  const fields = bounds.map((bound, index) => ({ name: bound, type: args[index]!.type }));
  const expression: Expression = { kind: "call", name: "struct", type: { kind: "struct", fields }, args };
  return { expression, isConstant: false, name: name.slice(prefix.length).toLowerCase() };
}

/** A field of a struct, or the array of that field from an array of structs. */
export function fieldOperand(operand: Operand, wanted: string): Operand {
  const input = operand.expression;
  const struct = input.type.kind === "array" ? input.type.element : input.type;
  if (struct.kind !== "struct") {
    throw mistake(`there is no field "${wanted}": ${typeFact(operand)}.`, "Use getField on a STRUCT.");
  }
  const names = struct.fields.map(({ name }) => name);
  const index = names.findIndex((name) => isSameName(name, wanted));
  if (index < 0) throw mistake(`${textOf(operand)} has no field "${wanted}".`, suggest(wanted, names));
  const { name, type } = struct.fields[index]!;
  const expression: Expression =
    input.kind === "call" && input.name === "struct"
      ? input.args[index]!
      : { kind: "field", type: struct === input.type ? type : t.array(type), input, name };
  return { expression, isConstant: false, name };
}

/** The column that the longest start of a path names, and the parts after it. */
export function startOfPath(
  parts: readonly string[],
  schema: Schema,
  user: string,
): { start: Operand; rest: readonly string[] } {
  for (let count = parts.length; count > 0; count--) {
    const name = parts.slice(0, count).join(".");
    const isColumn = fieldsNamed(schema, name).length > 0;
    const start = isColumn ? columnOperand(findField(schema, name, user)) : windowOperand(name, schema, user);
    if (start) return { start, rest: parts.slice(count) };
  }
  // Only the error is wanted: it names the part that is wrong, and suggests another.
  const hasQualifiers = schema.some(({ qualifier }) => qualifier !== undefined);
  const wrong = hasQualifiers ? parts.slice(0, 2).join(".") : parts[0]!;
  return { start: columnOperand(findField(schema, wrong, user)), rest: [] };
}

/** The columns that `*` or `qualifier.*` stands for. Undefined where the star's owner is no qualifier. */
export function columnsOfStar(owner: readonly string[], schema: Schema): Operand[] | undefined {
  if (owner.length === 0) return schema.map(columnOperand);
  const fields = schema.filter(({ qualifier }) => qualifier !== undefined && isSameName(qualifier, owner.join(".")));
  return fields.length > 0 ? fields.map(columnOperand) : undefined;
}

export function fieldsOfStar(owner: Operand): Operand[] {
  const { type } = owner.expression;
  if (type.kind === "struct") return type.fields.map(({ name }) => fieldOperand(owner, name));
  throw mistake(`${textOf(owner)}.* has no fields to stand for: ${typeFact(owner)}.`, "Use .* on a STRUCT.");
}
