import * as arrow from "@uwdata/flechette";
import type { Column, Table } from "../../columns/column.js";
import type { DataType, Schema } from "../../columns/types.js";

const NO_BYTES = new Uint8Array(0);

/** What flechette's IPC encoder reads of a batch. */
interface ArrowBuffers {
  readonly type: arrow.DataType;
  readonly length: number;
  readonly nullCount: number;
  readonly validity: Uint8Array;
  readonly values?: ArrayBufferView;
  readonly offsets?: Int32Array;
  readonly children?: readonly ArrowBuffers[];
}

function arrowFields(schema: Schema): arrow.Field[] {
  return schema.map(({ name, type }) => arrow.field(name, arrowType(type)));
}

/** The inner names of lists and maps are those that Parquet prescribes, since its writer copies them. */
function arrowType(type: DataType): arrow.DataType {
  switch (type.kind) {
    case "string":
      return arrow.utf8();
    case "binary":
      return arrow.binary();
    case "boolean":
      return arrow.bool();
    case "int":
      return arrow.int32();
    case "bigint":
      return arrow.int64();
    case "double":
      return arrow.float64();
    case "decimal":
      return arrow.decimal128(type.precision, type.scale);
    case "date":
      return arrow.dateDay();
    case "timestamp":
      return arrow.timestamp(arrow.TimeUnit.MICROSECOND, "UTC");
    case "struct":
      return arrow.struct(arrowFields(type.fields));
    case "array":
      return arrow.list(arrow.field("element", arrowType(type.element)));
    case "map": {
      const entry = [arrow.field("key", arrowType(type.key), false), arrow.field("value", arrowType(type.value))];
      const entries = arrow.field("key_value", arrow.struct(entry), false);
      return { typeId: arrow.Type.Map, keysSorted: false, children: [entries], offsets: Int32Array };
    }
  }
}

function countNulls(validity: Uint8Array, length: number): number {
  let nulls = 0;
  for (let start = 0; start < length; start += 8) {
    const rowsMask = 0xff >> Math.max(0, start + 8 - length);
    for (let unset = ~validity[start >> 3]! & rowsMask; unset !== 0; unset &= unset - 1) nulls++;
  }
  return nulls;
}

function buffersOf(column: Column): ArrowBuffers {
  const { length, validity } = column;
  const nullCount = validity ? countNulls(validity, length) : 0;
  const common = { type: arrowType(column.type), length, nullCount, validity: validity ?? NO_BYTES };
  switch (column.layout) {
    case "bytes":
      return { ...common, offsets: column.offsets, values: column.data };
    case "struct":
      return { ...common, children: column.children.map(buffersOf) };
    case "list":
      return { ...common, offsets: column.offsets, children: [buffersOf(column.items)] };
    default:
      return { ...common, values: column.values };
  }
}

/** The table as an Arrow IPC stream of one record batch. Buffers are copied whole, and no value is looked at. */
export function toArrowStream(table: Table): Uint8Array {
  const columns = table.columns.map((column) => new arrow.Column([buffersOf(column) as arrow.Batch<unknown>]));
  return arrow.tableToIPC(new arrow.Table({ fields: arrowFields(table.schema) }, columns), { format: "stream" })!;
}
