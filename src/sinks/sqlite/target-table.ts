import type { Database } from "better-sqlite3";
import { type DataType, type Field, type Schema, typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import type { WriteRule } from "../sql/write-rule.js";
import { quoted, quotedList, sameName } from "../../formats/sqlite/names.js";
import { type ColumnFacts, readTableFacts, type TableFacts, type UniqueKey } from "./table-facts.js";

export interface Target {
  readonly table: string;
  readonly destination: string;
  readonly rule: WriteRule;
}

/** A table that is known to take rows of one schema. */
export interface FittedTable {
  readonly facts: TableFacts;
  /** The table's column for each field of the schema. */
  readonly columns: readonly ColumnFacts[];
  /** The key's fields, by their index in the schema, and how the table compares each. */
  readonly key: readonly { readonly field: number; readonly collation: string }[];
}

function declaredTypeOf(type: DataType, isStrict: boolean): string {
  switch (type.kind) {
    case "boolean":
    case "int":
    case "bigint":
      // Never INTEGER: as a primary key, that would be the row id, which cannot be null.
      return isStrict ? "INT" : typeName(type);
    case "double":
      return "REAL";
    case "binary":
      return "BLOB";
    default:
      return "TEXT";
  }
}

function definitionOf(field: Field, isStrict = false): string {
  return `${quoted(field.name)} ${declaredTypeOf(field.type, isStrict)}`;
}

function unusable({ destination }: Target, problem: string, nextStep: string): OncewardError {
  return new OncewardError("SINK_UNUSABLE", `Cannot write ${destination}: ${problem}.`, nextStep);
}

export function createTable(database: Database, { table, rule }: Target, schema: Schema): void {
  const parts = schema.map((field) => definitionOf(field));
  if (rule.key.length > 0) parts.push(`PRIMARY KEY (${quotedList(rule.key)})`);
  database.exec(`CREATE TABLE IF NOT EXISTS ${quoted(table)} (${parts.join(", ")})`);
}

/** Whether a column of a STRICT table takes any value of the type. */
function strictColumnTakes({ declaredType, affinity }: ColumnFacts, { kind }: DataType): boolean {
  if (/^ANY$/i.test(declaredType)) return true;
  if (kind === "binary" || affinity === "none") return kind === "binary" && affinity === "none";
  return affinity === "text" || ["boolean", "int", "bigint", "double", "decimal", "string"].includes(kind);
}

function checkColumns(target: Target, facts: TableFacts, schema: Schema): void {
  for (const column of facts.columns) {
    const field = schema.find(({ name }) => sameName(name, column.name));
    const subject = `its column "${column.name}"`;
    if (!field && column.isRequired) {
      const problem = `${subject} is NOT NULL with no default, and the query has no such column`;
      throw unusable(target, problem, "Add the column to the query, or give it a default.");
    }
    if (field && column.isGenerated) {
      throw unusable(target, `${subject} is generated`, "Leave that column out of the query.");
    }
    if (field && facts.isStrict && !strictColumnTakes(column, field.type)) {
      const problem = `${subject} is ${column.declaredType}, which cannot hold the query's ${typeName(field.type)}`;
      throw unusable(target, problem, `Make the column ${declaredTypeOf(field.type, true)}.`);
    }
  }
}

function describeKey({ parts, isPartial }: UniqueKey): string {
  const names = parts.map(
    ({ name, collation }) => (name ?? "an expression") + (collation === "BINARY" ? "" : ` COLLATE ${collation}`),
  );
  return `(${names.join(", ")})${isPartial ? " on some rows" : ""}`;
}

function partNamed(unique: UniqueKey, name: string): UniqueKey["parts"][number] | undefined {
  return unique.parts.find((part) => part.name !== null && sameName(part.name, name));
}

function findKey(target: Target, facts: TableFacts): UniqueKey {
  const { key, isAggregate } = target.rule;
  const match = facts.uniqueKeys.find(
    (unique) =>
      !unique.isPartial &&
      unique.parts.length === key.length &&
      key.every((name) => partNamed(unique, name)) &&
      (!isAggregate || unique.parts.every((part) => part.collation === "BINARY")),
  );
  if (match) return match;
  const present = facts.uniqueKeys.map(describeKey).join(" and ") || "none";
  throw unusable(
    target,
    `it has no primary key or unique index on exactly (${key.join(", ")}); it has ${present}`,
    "Create that unique index, or change the sink's key or mode.",
  );
}

/** Refuses a unique key on which two rows could clash though their keys differ. */
function checkOtherKeys(target: Target, facts: TableFacts, schema: Schema, key: UniqueKey): void {
  const isWritten = (name: string) => schema.some((field) => sameName(field.name, name));
  for (const other of facts.uniqueKeys) {
    const includesKey = key.parts.every(({ name, collation }) =>
      ["BINARY", collation].includes(partNamed(other, name!)?.collation ?? ""),
    );
    const columns = facts.columns.filter((column) => partNamed(other, column.name));
    const isNumbered = columns.some((column) => column.isRowId && !isWritten(column.name));
    const followsRows =
      other.parts.some((part) => part.name === null) ||
      columns.some((column) => column.isGenerated || isWritten(column.name));
    if (includesKey || isNumbered || !followsRows) continue;
    throw unusable(
      target,
      `besides the key ${describeKey(key)} it is unique on ${describeKey(other)}, where rows of other keys would clash`,
      "Drop that constraint, or write to another table.",
    );
  }
}

function fitKey(target: Target, facts: TableFacts, schema: Schema): FittedTable["key"] {
  if (target.rule.key.length === 0) return [];
  const unique = findKey(target, facts);
  checkOtherKeys(target, facts, schema, unique);
  return target.rule.key.map((name) => {
    const field = schema.findIndex((candidate) => sameName(candidate.name, name));
    if (field >= 0) return { field, collation: partNamed(unique, name)!.collation };
    const problem = `a batch from before the job changed lacks the key column "${name}"`;
    throw unusable(target, problem, "Run the earlier job until it stops cleanly, then change it.");
  });
}

/** Checks that the table can take rows of this schema, and adds the columns that it lacks. Call it in a transaction. */
export function fitTable(database: Database, target: Target, schema: Schema): FittedTable {
  const facts = readTableFacts(database, target.table);
  if (!facts) {
    throw new OncewardError(
      "OUTPUT_MISSING",
      `The ${target.destination} was dropped or renamed while the job was writing it.`,
      "Restore it, or start with --accept missing-output to go on without its rows.",
    );
  }
  if (facts.isView) throw unusable(target, "it is a view", "Name a table.");
  checkColumns(target, facts, schema);
  const key = fitKey(target, facts, schema);

  const columns = schema.map((field) => facts.columns.find((column) => sameName(column.name, field.name)));
  if (columns.every((column) => column !== undefined)) return { facts, columns, key };
  for (const field of schema.filter((_, index) => !columns[index])) {
    database.exec(`ALTER TABLE ${quoted(target.table)} ADD COLUMN ${definitionOf(field, facts.isStrict)}`);
  }
  return fitTable(database, target, schema);
}
