import { OncewardError } from "../common/errors.js";
import { checkWholeNumber } from "../common/options.js";
import {
  type ArrayType,
  checkDistinctNames,
  type DataType,
  type DecimalType,
  isNested,
  type MapType,
  MAX_DECIMAL_PRECISION,
  type Shape,
  type StructType,
} from "./types.js";

export function checkType<Type extends DataType>(type: Type, what: string): Type {
  if (typeof (type as Type | undefined)?.kind === "string") return type;
  throw new OncewardError("INVALID_JOB", `${what} is not a type.`, `Use one of: t.${Object.keys(t).join(", t.")}.`);
}

/** Column types. */
export const t = {
  string: { kind: "string" },
  binary: { kind: "binary" },
  boolean: { kind: "boolean" },
  int: { kind: "int" },
  bigint: { kind: "bigint" },
  double: { kind: "double" },
  date: { kind: "date" },
  timestamp: { kind: "timestamp" },

  decimal(precision: number, scale = 0): DecimalType {
    checkWholeNumber("A decimal's precision", precision, 1, MAX_DECIMAL_PRECISION);
    checkWholeNumber("A decimal's scale", scale, 0, precision);
    return { kind: "decimal", precision, scale };
  },

  struct<Fields extends Shape>(shape: Fields): StructType<Fields> {
    const fields = Object.entries(shape).map(([name, type]) => ({ name, type: checkType(type, `Field "${name}"`) }));
    if (fields.length === 0) throw new OncewardError("INVALID_JOB", "A struct has no fields.", "Give it at least one.");
    return { kind: "struct", fields: checkDistinctNames(fields, "t.struct") };
  },

  array<Element extends DataType>(element: Element): ArrayType<Element> {
    return { kind: "array", element: checkType(element, "An array's element") };
  },

  map<Key extends DataType, Value extends DataType>(key: Key, value: Value): MapType<Key, Value> {
    if (isNested(checkType(key, "A map's key"))) {
      throw new OncewardError("INVALID_JOB", "A map's key cannot be nested.", "Use a type such as t.string.");
    }
    return { kind: "map", key, value: checkType(value, "A map's value") };
  },
} as const;
