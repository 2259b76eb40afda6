import { OncewardError } from "../common/errors.js";
import { suggest } from "../common/options.js";

export type SimpleKind = "string" | "binary" | "boolean" | "int" | "bigint" | "double" | "date" | "timestamp";

export type SimpleType<Kind extends SimpleKind = SimpleKind> = Kind extends Kind ? { readonly kind: Kind } : never;

export interface DecimalType {
  readonly kind: "decimal";
  readonly precision: number;
  readonly scale: number;
}

/** Column types by name. It exists for the compiler only: at run time, order matters and a Schema is used. */
export type Shape = Record<string, DataType>;

export interface StructType<Fields = unknown> {
  readonly kind: "struct";
  readonly fields: Schema;
  /** Never set. It carries the fields' names and types through the compiler. */
  readonly shape?: Fields;
}

export interface ArrayType<Element = DataType> {
  readonly kind: "array";
  readonly element: Element;
}

export interface MapType<Key = DataType, Value = DataType> {
  readonly kind: "map";
  readonly key: Key;
  readonly value: Value;
}

/** Types are plain data, and every value may be null. Timestamps are UTC microseconds; dates are days since 1970. */
export type DataType = SimpleType | DecimalType | StructType | ArrayType<DataType> | MapType<DataType, DataType>;

export interface Field {
  readonly name: string;
  readonly type: DataType;
  /** Set on the columns of an aliased stream or table. The name is then the qualifier, a dot, and the column's own. */
  readonly qualifier?: string;
}

export type Schema = readonly Field[];

export const MAX_DECIMAL_PRECISION = 38;

/** The type as Spark's DDL spells it. */
export function typeName(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "struct":
      return `STRUCT<${type.fields.map((field) => `${field.name}: ${typeName(field.type)}`).join(", ")}>`;
    case "array":
      return `ARRAY<${typeName(type.element)}>`;
    case "map":
      return `MAP<${typeName(type.key)}, ${typeName(type.value)}>`;
    default:
      return type.kind.toUpperCase();
  }
}

export function isNested(type: DataType): type is StructType | ArrayType | MapType {
  return type.kind === "struct" || type.kind === "array" || type.kind === "map";
}

/** What a list column holds: an array's elements, or a map's entries. */
export function itemType(type: ArrayType | MapType): DataType {
  if (type.kind === "array") return type.element;
  const fields = [
    { name: "key", type: type.key },
    { name: "value", type: type.value },
  ];
  return { kind: "struct", fields };
}

export function ownName({ name, qualifier }: Field): string {
  return qualifier === undefined ? name : name.slice(qualifier.length + 1);
}

/** The columns that a name may mean, without regard to case: the one of that whole name, or else qualified ones. */
export function fieldsNamed(schema: Schema, name: string): Field[] {
  const wanted = String(name).toLowerCase();
  const exact = schema.filter((field) => field.name.toLowerCase() === wanted);
  return exact.length > 0 ? exact : schema.filter((field) => ownName(field).toLowerCase() === wanted);
}

/** Finds a column as Spark does. `user` names the call, for the error. */
export function findField(schema: Schema, name: string, user: string): Field {
  const found = fieldsNamed(schema, name);
  if (found.length === 1) return found[0]!;
  if (found.length > 1) {
    const choices = found.map((field) => field.name).join(" or ");
    throw new OncewardError("INVALID_JOB", `${user}: "${name}" could mean several columns.`, `Write ${choices}.`);
  }
  const names = schema.map((field) => (String(name).includes(".") ? field.name : ownName(field)));
  throw new OncewardError("INVALID_JOB", `${user}: there is no column "${name}".`, suggest(String(name), names));
}

export function checkDistinctNames(schema: Schema, user: string): Schema {
  const seen = new Set<string>();
  for (const { name } of schema) {
    if (seen.has(name.toLowerCase())) {
      throw new OncewardError("INVALID_JOB", `${user}: two columns are named "${name}".`, "Rename one of them.");
    }
    seen.add(name.toLowerCase());
  }
  return schema;
}
