import { checkType } from "../../columns/t.js";
import type { ArrayType, DataType, MapType, Shape, SimpleType, StructType } from "../../columns/types.js";
import { typeName } from "../../columns/types.js";
import type { AnyExpr } from "../expr.js";
import { type Applied, asColumn, callFunction, type ColumnOrName, ofColumnAndValues, ofColumns } from "./call.js";

/** Only the running job knows the types in a schema that is text. */
type Parsed<Declared> = Declared extends string
  ? Lowercase<Declared> extends `${"array" | "map"}<${string}`
    ? DataType
    : StructType<Shape>
  : Declared;

/** Unlike `typeName`, this can be read back whatever the fields are called. */
function ddlOf(type: DataType): string {
  if (type.kind === "array") return `ARRAY<${ddlOf(type.element)}>`;
  if (type.kind === "map") return `MAP<${ddlOf(type.key)}, ${ddlOf(type.value)}>`;
  if (type.kind !== "struct") return typeName(type);
  return `STRUCT<${type.fields.map(({ name, type }) => `\`${name.replaceAll("`", "``")}\`: ${ddlOf(type)}`).join(", ")}>`;
}

/** Decodes JSON text, by a `t.struct` or by DDL such as `"id BIGINT, name STRING"`. Text that does not fit fails the row. */
export function from_json<Column extends ColumnOrName, Declared extends StructType | ArrayType | MapType | string>(
  column: Column,
  schema: Declared,
  ...noOptions: []
): Applied<Parsed<Declared>, Column> {
  const ddl = typeof schema === "string" ? schema : ddlOf(checkType<DataType>(schema, "The schema of from_json"));
  return callFunction("from_json", asColumn(column), ddl, ...noOptions);
}

/** A struct, an array or a map as Spark writes it. A struct's null fields are left out. */
export const to_json = ofColumns<SimpleType<"string">>("to_json");

/** The part of a JSON text at a path such as `"$.tags[0]"`. Null if it is not there, or the text is not JSON. */
export const get_json_object = ofColumnAndValues<SimpleType<"string">, [path: AnyExpr | string]>("get_json_object");
