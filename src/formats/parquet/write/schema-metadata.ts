import { createRequire } from "node:module";
import { type DataType, isNested, type Schema } from "../../../columns/types.js";
import {
  COLUMN_ORDER,
  CONVERTED_TYPE,
  DECIMAL,
  ELEMENT,
  FILE,
  LOGICAL_TYPE,
  PHYSICAL_TYPE,
  REPETITION,
  TIME_UNIT,
  TIMESTAMP,
} from "./format-ids.js";
import { physicalTypeOf } from "./physical-type.js";
import type { SegmentFooter } from "./segment.js";
import { ThriftWriter } from "./thrift-writer.js";

const { version } = createRequire(import.meta.url)("../../../../package.json") as { version: string };

const FORMAT_VERSION = 1;

/** A node of the file's schema. Its parts are a struct's fields, or the repeated group inside a list or a map. */
export interface SchemaNode {
  readonly name: string;
  readonly repetition?: keyof typeof REPETITION;
  /** The root and the repeated groups have none. */
  readonly type?: DataType;
  readonly parts: readonly SchemaNode[];
}

function partsOf(type: DataType): SchemaNode[] {
  switch (type.kind) {
    case "struct":
      return type.fields.map((field) => nodeOf(field.name, field.type));
    case "array":
      return [{ name: "list", repetition: "repeated", parts: [nodeOf("element", type.element)] }];
    case "map": {
      const parts = [nodeOf("key", type.key, "required"), nodeOf("value", type.value)];
      return [{ name: "key_value", repetition: "repeated", parts }];
    }
    default:
      return [];
  }
}

function nodeOf(name: string, type: DataType, repetition: "optional" | "required" = "optional"): SchemaNode {
  return { name, repetition, type, parts: partsOf(type) };
}

export function schemaTree(fields: Schema): SchemaNode {
  return { name: "schema", parts: partsOf({ kind: "struct", fields }) };
}

function writeLogicalParameters(out: ThriftWriter, type: DataType): void {
  if (type.kind === "decimal") {
    out.int32(DECIMAL.scale, type.scale);
    out.int32(DECIMAL.precision, type.precision);
  } else if (type.kind === "timestamp") {
    out.flag(TIMESTAMP.isAdjustedToUtc, true);
    out.struct(TIMESTAMP.unit, () => out.struct(TIME_UNIT.micros));
  }
}

/** Older readers know only the converted type, so both are written. */
function writeAnnotations(out: ThriftWriter, type: DataType): void {
  if (!(type.kind in LOGICAL_TYPE)) return;
  const kind = type.kind as keyof typeof LOGICAL_TYPE;
  out.int32(ELEMENT.convertedType, CONVERTED_TYPE[kind]);
  if (type.kind === "decimal") {
    out.int32(ELEMENT.scale, type.scale);
    out.int32(ELEMENT.precision, type.precision);
  }
  out.struct(ELEMENT.logicalType, () => out.struct(LOGICAL_TYPE[kind], () => writeLogicalParameters(out, type)));
}

function writeElement(out: ThriftWriter, { name, repetition, type, parts }: SchemaNode): void {
  if (type && !isNested(type)) {
    const { kind, widthBytes } = physicalTypeOf(type);
    out.int32(ELEMENT.type, PHYSICAL_TYPE[kind]);
    if (kind === "fixedByteArray") out.int32(ELEMENT.typeLength, widthBytes);
  }
  if (repetition) out.int32(ELEMENT.repetition, REPETITION[repetition]);
  out.binary(ELEMENT.name, name);
  if (parts.length > 0) out.int32(ELEMENT.childCount, parts.length);
  if (type) writeAnnotations(out, type);
}

const depthFirst = (node: SchemaNode): SchemaNode[] => [node, ...node.parts.flatMap(depthFirst)];

export function schemaMetadata(root: SchemaNode): Pick<SegmentFooter, "head" | "tail"> {
  const nodes = depthFirst(root);
  const head = new ThriftWriter();
  head.int32(FILE.version, FORMAT_VERSION);
  head.structList(FILE.schema, nodes, (node) => writeElement(head, node));

  const tail = new ThriftWriter(FILE.rowGroups);
  tail.binary(FILE.createdBy, `onceward version ${version}`);
  // Readers ignore the minimum and maximum of a column that names no order.
  const leaves = nodes.filter((node) => node.parts.length === 0);
  tail.structList(FILE.columnOrders, leaves, () => tail.struct(COLUMN_ORDER.typeDefined));
  tail.endStruct();
  return { head: head.finish().bytes, tail: tail.finish().bytes };
}
