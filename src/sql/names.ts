import { isAggregateFunction } from "../analyzer/aggregate.js";
import { type Field, fieldsNamed, ownName, type Schema } from "../columns/types.js";
import type { Analysis, Place, Syntax } from "../plan/syntax.js";
import { sqlError } from "./sql-error.js";
import { childrenOf, mapChildren } from "./trees.js";

export type Reference = Extract<Syntax, { kind: "column" | "path" }>;

export const WINDOW_FUNCTIONS = ["window", "session_window"];
export const WINDOW_COLUMNS = ["window_start", "window_end"];

export const isReference = (syntax: Syntax): syntax is Reference => syntax.kind === "column" || syntax.kind === "path";
export const partsOf = (reference: Reference) => (reference.kind === "column" ? [reference.name] : reference.parts);
export const sameName = (left: string | undefined, right: string) => left?.toLowerCase() === right.toLowerCase();
export const columnNamed = (name: string, at?: Place): Syntax => ({ kind: "column", name, at });
export const aliased = (input: Syntax, name: string): Syntax => ({ kind: "alias", input, name, at: input.at });
export const unaliased = (item: Syntax): Syntax => (item.kind === "alias" ? item.input : item);

export function isAggregate(syntax: Syntax): boolean {
  return syntax.kind === "call" && isAggregateFunction(syntax.name);
}

export function findPart(syntax: Syntax, test: (part: Syntax) => boolean): Syntax | undefined {
  if (test(syntax)) return syntax;
  for (const child of childrenOf(syntax)) {
    const found = findPart(child, test);
    if (found) return found;
  }
  return undefined;
}

export const hasAggregate = (syntax: Syntax) => findPart(syntax, isAggregate) !== undefined;

export function refuseAggregates(syntax: Syntax, where: string, nextStep: string, { user }: Analysis): void {
  const found = findPart(syntax, isAggregate);
  if (found) throw sqlError(user, `an aggregate cannot stand in ${where}`, found.at, nextStep);
}

/** The columns that a name may start with, and the struct fields that follow. */
function lookUp(reference: Reference, schema: Schema): { columns: Field[]; rest: readonly string[] } {
  const [first = "", second, ...rest] = partsOf(reference);
  if (second === undefined) return { columns: fieldsNamed(schema, first), rest };
  const columns = schema.filter((field) => sameName(field.qualifier, first) && sameName(ownName(field), second));
  return columns.length > 0 ? { columns, rest } : { columns: fieldsNamed(schema, first), rest: [second, ...rest] };
}

export function isInSchema(reference: Reference, schema: Schema): boolean {
  return lookUp(reference, schema).columns.length > 0;
}

export function withFields(input: Syntax, names: readonly string[], at: Place | undefined): Syntax {
  return names.reduce<Syntax>((struct, name) => ({ kind: "field", input: struct, name, at }), input);
}

/** Spells every name as the schema does, so that `fare`, `FARE` and `trips.fare` become the same tree. */
export function canonical(syntax: Syntax, schema: Schema): Syntax {
  if (!isReference(syntax)) return mapChildren(syntax, (child) => canonical(child, schema));
  const { columns, rest } = lookUp(syntax, schema);
  if (columns.length === 1) return withFields(columnNamed(columns[0]!.name, syntax.at), rest, syntax.at);
  // An earlier aggregate's window is two columns, which the resolver finds under one name.
  const parts = partsOf(syntax);
  const count = parts.findIndex((part) => WINDOW_FUNCTIONS.includes(part.toLowerCase())) + 1;
  if (columns.length > 1 || count === 0) return syntax;
  return withFields(columnNamed(parts.slice(0, count).join("."), syntax.at), parts.slice(count), syntax.at);
}

/** Equal for canonical trees that compute the same thing in the same way. */
export function identityOf(syntax: Syntax): string {
  return JSON.stringify(syntax, (key, value: unknown) => {
    if (key === "at") return undefined;
    if (key === "name") return String(value).toLowerCase();
    return typeof value === "bigint" ? String(value) : value;
  });
}

/** What a name stands for, if it starts with the alias of one of the items. */
export function aliasTarget(reference: Reference, items: readonly Syntax[]): Syntax | undefined {
  const [first = "", ...rest] = partsOf(reference);
  const item = items.find((each) => each.kind === "alias" && sameName(each.name, first));
  return item && withFields(unaliased(item), rest, reference.at);
}

/** Replaces the items' aliases with what they stand for, except where the schema has a column of that name. */
export function withoutAliases(syntax: Syntax, items: readonly Syntax[], schema: Schema): Syntax {
  if (!isReference(syntax)) return mapChildren(syntax, (child) => withoutAliases(child, items, schema));
  return isInSchema(syntax, schema) ? syntax : (aliasTarget(syntax, items) ?? syntax);
}

/** The choice that a whole number stands for in GROUP BY or ORDER BY. Undefined for any other expression. */
export function byPosition<Choice>(syntax: Syntax, choices: readonly Choice[], { user }: Analysis): Choice | undefined {
  if (syntax.kind !== "constant" || syntax.isTyped || syntax.literal.type.kind !== "int") return undefined;
  const choice = choices[Number(syntax.literal.value) - 1];
  if (choice !== undefined) return choice;
  const problem = `the SELECT list has no position ${syntax.literal.value}`;
  throw sqlError(user, problem, syntax.at, `Use a position from 1 to ${choices.length}.`);
}
