import type { BytesBuilder, ColumnBuilder, ListBuilder, StructBuilder } from "../../../columns/builder.js";
import { type DataType, itemType, type Schema, typeName } from "../../../columns/types.js";
import { printable } from "../../../common/log.js";
import type { FileNode, Leaf } from "./file-schema.js";
import { LeafInput } from "./leaf-input.js";
import { MAX_COLUMN_BYTES } from "./limits.js";
import { ParquetMismatch } from "./parquet-problem.js";
import { storedTypeOf } from "./stored-type.js";
import { conversionOf, showStored } from "./value-conversion.js";

/** Puts the entries of one or more leaves together as values of a column. */
export interface Assembler {
  /** The caller fills them before it appends. */
  readonly inputs: readonly LeafInput[];
  /** Appends one value. If a part of it does not fit, that part is null and the reason is returned. */
  append(builder: ColumnBuilder): string | undefined;
}

function appendNull(builder: ColumnBuilder): undefined {
  builder.appendNull();
}

const ABSENT: Assembler = { inputs: [], append: appendNull };

function mismatch(path: string, stored: string, type: DataType): ParquetMismatch {
  return new ParquetMismatch(
    `its column "${path}" holds ${stored} values, which cannot be read as ${typeName(type)}`,
    "Change the column's type in the schema.",
  );
}

/** A null or empty value takes up one entry in each leaf below it. */
function passEntry(inputs: readonly LeafInput[]): void {
  for (const input of inputs) input.next();
}

function leafAssembler(leaf: Leaf, type: DataType, path: string): Assembler {
  const storedType = storedTypeOf(leaf.element);
  const convert = conversionOf(storedType, type);
  if (!convert) throw mismatch(path, storedType.kind, type);
  const input = new LeafInput(leaf);
  return {
    inputs: [input],
    append(builder) {
      const stored = input.next();
      if (stored === undefined) return appendNull(builder);
      const cell = convert(stored);
      // A dictionary can repeat one long value in every row.
      if (cell instanceof Uint8Array && (builder as BytesBuilder).reserve(0) + cell.length > MAX_COLUMN_BYTES) {
        builder.appendNull();
        return `"${path}" holds more than ${MAX_COLUMN_BYTES} bytes in the rows that are read together`;
      }
      builder.append(cell ?? null);
      if (cell !== undefined) return undefined;
      return `"${path}" is ${typeName(type)}, and cannot hold ${showStored(storedType, stored)}`;
    },
  };
}

function structAssembler(definition: number, fields: readonly Assembler[]): Assembler {
  const inputs = fields.flatMap((field) => field.inputs);
  const first = inputs[0]!;
  return {
    inputs,
    append(builder) {
      if (first.definition < definition) {
        passEntry(inputs);
        return appendNull(builder);
      }
      const struct = builder as StructBuilder;
      let firstReason: string | undefined;
      for (let i = 0; i < fields.length; i++) {
        const reason = fields[i]!.append(struct.children[i]!);
        firstReason ??= reason;
      }
      struct.endValue();
      return firstReason;
    },
  };
}

function listAssembler(node: FileNode & { kind: "list" | "map" }, item: Assembler): Assembler {
  const { inputs } = item;
  const first = inputs[0]!;
  return {
    inputs,
    append(builder) {
      const list = builder as ListBuilder;
      const { definition } = first;
      if (definition < node.itemDefinition) {
        passEntry(inputs);
        if (definition < node.definition) list.appendNull();
        else list.endValue();
        return undefined;
      }
      let firstReason: string | undefined;
      do {
        const reason = item.append(list.items);
        firstReason ??= reason;
      } while (first.repetition === node.repetition);
      list.endValue();
      return firstReason;
    },
  };
}

function keyAssembler(node: FileNode, type: DataType, path: string): Assembler {
  const key = assemblerOf(node, type, path);
  const input = key.inputs[0]!;
  return {
    inputs: key.inputs,
    append(builder) {
      const isNull = input.definition !== input.leaf.maxDefinition;
      return key.append(builder) ?? (isNull ? `"${path}" is null` : undefined);
    },
  };
}

function assemblerOf(node: FileNode, type: DataType, path: string): Assembler {
  if (node.kind === "leaf") return leafAssembler(node.leaf, type, path);
  if (node.kind === "struct") {
    if (type.kind !== "struct") throw mismatch(path, node.kind, type);
    const fields = fieldAssemblers(node.children, type.fields, `${path}.`);
    checkAnyMatches(node.children, fields, `the fields of its column "${path}"`);
    return structAssembler(node.definition, fields);
  }
  if (type.kind === "array") return listAssembler(node, assemblerOf(node.item, itemType(type), path));
  if (type.kind !== "map" || node.kind !== "map" || node.item.kind !== "struct") throw mismatch(path, node.kind, type);
  const key = keyAssembler(node.item.children[0]!, type.key, `${path}.key`);
  const value = assemblerOf(node.item.children[1]!, type.value, `${path}.value`);
  return listAssembler(node, structAssembler(node.item.definition, [key, value]));
}

function nodeNamed(nodes: readonly FileNode[], name: string): FileNode | undefined {
  const matches = nodes.filter((node) => node.name.toLowerCase() === name.toLowerCase());
  const match = matches.length > 1 ? matches.find((node) => node.name === name) : matches[0];
  if (match || matches.length === 0) return match;
  const names = matches.map((node) => `"${node.name}"`).join(" and ");
  throw new ParquetMismatch(`both ${names} match "${name}"`, "Spell the name in the schema exactly as one of them.");
}

/** One assembler for each field. A field that the file lacks has no inputs, and is null. */
export function fieldAssemblers(nodes: readonly FileNode[], fields: Schema, pathPrefix = ""): Assembler[] {
  return fields.map(({ name, type }) => {
    const node = nodeNamed(nodes, name);
    return node ? assemblerOf(node, type, pathPrefix + name) : ABSENT;
  });
}

export function checkAnyMatches(nodes: readonly FileNode[], fields: readonly Assembler[], what: string): void {
  if (fields.some((field) => field !== ABSENT)) return;
  const names = printable(nodes.map((node) => node.name).join(", "));
  throw new ParquetMismatch(`none of ${what} (${names}) is in the schema`, "Use these names in the schema.");
}
