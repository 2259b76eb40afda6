import { powerOfTen } from "../../../columns/scalars.js";
import type { DecimalType, SimpleType } from "../../../columns/types.js";
import type { PHYSICAL_TYPE } from "./format-ids.js";

export interface PhysicalType {
  readonly kind: keyof typeof PHYSICAL_TYPE;
  /** What a value takes in a plain page, at most, and leaving out the content of a byte array. */
  readonly widthBytes: number;
}

const BOOLEAN = { kind: "boolean", widthBytes: 1 } as const;
const INT32 = { kind: "int32", widthBytes: 4 } as const;
const INT64 = { kind: "int64", widthBytes: 8 } as const;
const DOUBLE = { kind: "double", widthBytes: 8 } as const;
const BYTE_ARRAY = { kind: "byteArray", widthBytes: 4 } as const;

const SIMPLE_TYPES = {
  string: BYTE_ARRAY,
  binary: BYTE_ARRAY,
  boolean: BOOLEAN,
  int: INT32,
  date: INT32,
  bigint: INT64,
  timestamp: INT64,
  double: DOUBLE,
} as const;

/** A decimal takes the smallest type that holds it, as in Spark. */
export function physicalTypeOf(type: SimpleType | DecimalType): PhysicalType {
  if (type.kind !== "decimal") return SIMPLE_TYPES[type.kind];
  const bitsWithSign = powerOfTen(type.precision).toString(2).length + 1;
  if (bitsWithSign <= 64) return bitsWithSign <= 32 ? INT32 : INT64;
  return { kind: "fixedByteArray", widthBytes: Math.ceil(bitsWithSign / 8) };
}
