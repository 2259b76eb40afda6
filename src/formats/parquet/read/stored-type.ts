import type { SchemaElement } from "hyparquet";
import { parseFloat16 } from "hyparquet/src/convert.js";
import { floorDivide } from "../../../columns/scalars.js";
import { asBuffer } from "../../../common/bytes.js";
import { MAX_DECIMAL_BYTES, MAX_DECIMAL_SCALE } from "./limits.js";
import type { Stored } from "./page-decoder.js";
import { ParquetDamage, ParquetPastLimit } from "./parquet-problem.js";

/** What a leaf's values mean, and how to get at that meaning from the physical value. */
export type StoredType =
  | { readonly kind: "boolean" | "string" | "binary" | "uuid" | "date" | "null" | "interval" }
  | { readonly kind: "integer"; readonly numberOf: (stored: Stored) => number | bigint }
  | { readonly kind: "float" | "double"; readonly numberOf: (stored: Stored) => number }
  | { readonly kind: "decimal"; readonly scale: number; readonly unscaledOf: (stored: Stored) => bigint }
  | { readonly kind: "timestamp" | "time"; readonly microsOf: (stored: Stored) => bigint };

export const MICROS_PER_DAY = 86_400_000_000n;
const JULIAN_DAY_OF_1970 = 2_440_588n;

const MICROS_OF = {
  MILLIS: (stored: Stored) => BigInt(stored as number | bigint) * 1000n,
  MICROS: (stored: Stored) => stored as bigint,
  NANOS: (stored: Stored) => floorDivide(stored as bigint, 1000n),
};

/** The upper 32 bits are a Julian day, and the lower 64 the nanoseconds within it. */
function microsOfInt96(stored: Stored): bigint {
  const day = ((stored as bigint) >> 64n) - JULIAN_DAY_OF_1970;
  return day * MICROS_PER_DAY + BigInt.asUintN(64, stored as bigint) / 1000n;
}

function unscaledOf(stored: Stored): bigint {
  if (!(stored instanceof Uint8Array)) return BigInt(stored);
  if (stored.length > MAX_DECIMAL_BYTES) throw new Error(`a decimal has more than ${MAX_DECIMAL_BYTES} bytes`);
  return BigInt.asIntN(8 * stored.length, BigInt(`0x0${asBuffer(stored).toString("hex")}`));
}

const asNumber = (stored: Stored) => stored as number;

function unsignedOf(stored: Stored): number | bigint {
  return typeof stored === "bigint" ? BigInt.asUintN(64, stored) : (stored as number) >>> 0;
}

function annotatedType(element: SchemaElement): StoredType | undefined {
  const logical = element.logical_type;
  if (logical?.type === "TIMESTAMP") return { kind: "timestamp", microsOf: MICROS_OF[logical.unit] };
  if (logical?.type === "TIME") return { kind: "time", microsOf: MICROS_OF[logical.unit] };
  if (logical?.type === "DECIMAL") return { kind: "decimal", scale: logical.scale, unscaledOf };
  if (logical?.type === "INTEGER" && !logical.isSigned) return { kind: "integer", numberOf: unsignedOf };
  const annotation = logical?.type ?? element.converted_type;
  switch (annotation) {
    case "STRING":
    case "UTF8":
    case "ENUM":
    case "JSON":
      return { kind: "string" };
    case "DECIMAL":
      return { kind: "decimal", scale: element.scale ?? 0, unscaledOf };
    case "TIMESTAMP_MILLIS":
    case "TIMESTAMP_MICROS":
      return { kind: "timestamp", microsOf: annotation === "TIMESTAMP_MILLIS" ? MICROS_OF.MILLIS : MICROS_OF.MICROS };
    case "TIME_MILLIS":
    case "TIME_MICROS":
      return { kind: "time", microsOf: annotation === "TIME_MILLIS" ? MICROS_OF.MILLIS : MICROS_OF.MICROS };
    case "UINT_8":
    case "UINT_16":
    case "UINT_32":
    case "UINT_64":
      return { kind: "integer", numberOf: unsignedOf };
    case "FLOAT16":
      return { kind: "float", numberOf: (stored) => parseFloat16(stored as Uint8Array)! };
    case "DATE":
      return { kind: "date" };
    case "UUID":
      return { kind: "uuid" };
    case "NULL":
      return { kind: "null" };
    case "INTERVAL":
      return { kind: "interval" };
    default:
      return undefined;
  }
}

function physicalType({ type }: SchemaElement): StoredType {
  switch (type) {
    case "BOOLEAN":
      return { kind: "boolean" };
    case "INT32":
    case "INT64":
      return { kind: "integer", numberOf: (stored) => stored as number | bigint };
    case "INT96":
      return { kind: "timestamp", microsOf: microsOfInt96 };
    case "FLOAT":
      return { kind: "float", numberOf: asNumber };
    case "DOUBLE":
      return { kind: "double", numberOf: asNumber };
    default:
      return { kind: "binary" };
  }
}

const BYTE_ARRAYS = ["BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"];
const INTEGERS = ["INT32", "INT64"];

/** The physical types that can hold each annotated kind. */
const HOLDERS: Partial<Record<StoredType["kind"], readonly string[]>> = {
  string: BYTE_ARRAYS,
  uuid: BYTE_ARRAYS,
  interval: BYTE_ARRAYS,
  float: BYTE_ARRAYS,
  date: ["INT32"],
  integer: INTEGERS,
  time: INTEGERS,
  timestamp: ["INT64"],
  decimal: [...INTEGERS, ...BYTE_ARRAYS],
};

export function storedTypeOf(element: SchemaElement): StoredType {
  const annotated = annotatedType(element);
  if (!annotated) return physicalType(element);
  const scale = annotated.kind === "decimal" ? annotated.scale : 0;
  const isSound = Number.isInteger(scale) && scale >= 0;
  if (!isSound || HOLDERS[annotated.kind]?.includes(element.type!) === false) {
    throw new ParquetDamage(`its footer is damaged (a column of ${element.type} has an impossible type)`);
  }
  if (scale <= MAX_DECIMAL_SCALE) return annotated;
  const facts = `its decimal "${element.name}" has a scale of more than ${MAX_DECIMAL_SCALE}`;
  throw new ParquetPastLimit(facts, "Write it again with a smaller scale.");
}
