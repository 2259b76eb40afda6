import { type Cell, cellAt, type Column, type ListColumn, type StructColumn } from "../../../columns/column.js";
import { type DataType, itemType, type StructType } from "../../../columns/types.js";
import { asBuffer } from "../../../common/bytes.js";
import { sparkText } from "../../../plan/expressions/spark-text.js";
import { type Inputs, type Kernel, mapRows } from "../kernel.js";
import { addRow, hasRow, intersect, noRows, type RowSet } from "../row-set.js";
import { keyProblem } from "./identity.js";

type KernelFinder = (from: DataType, to: DataType) => Kernel | undefined;

function printed(type: DataType, cell: Cell): string {
  if (cell === null) return "null";
  if (cell instanceof Uint8Array) return asBuffer(cell).toString();
  const parts = cell as Cell[];
  switch (type.kind) {
    case "struct":
      return `{${type.fields.map((field, index) => printed(field.type, parts[index]!)).join(", ")}}`;
    case "array":
      return `[${parts.map((part) => printed(type.element, part)).join(", ")}]`;
    case "map": {
      const entryText = ([key, value]: Cell[]) => `${printed(type.key, key!)} -> ${printed(type.value, value!)}`;
      return `{${(parts as Cell[][]).map(entryText).join(", ")}}`;
    }
    default:
      return sparkText(type, cell) ?? String(cell);
  }
}

const printNested: Kernel = (inputs) => {
  const column = inputs.args[0]!;
  return mapRows(inputs, (row) => Buffer.from(printed(column.type, cellAt(column, row))));
};

function castPart(kernel: Kernel, part: Column, resultType: DataType, rows: RowSet, fail: Inputs["fail"]): Column {
  return kernel({ resultType, length: part.length, args: [part], rows: intersect(rows, part.validity), fail });
}

/** Fields are matched by position. */
function structCast(kernels: readonly Kernel[]): Kernel {
  return ({ args, resultType, length, rows, fail }) => {
    const { fields } = resultType as StructType;
    const children = (args[0] as StructColumn).children.map((child, index) =>
      castPart(kernels[index]!, child, fields[index]!.type, rows, fail),
    );
    return { layout: "struct", type: resultType, length, validity: rows, children };
  };
}

function listCast(kernel: Kernel, toItem: DataType): Kernel {
  return ({ args, resultType, length, rows, fail }) => {
    const list = args[0] as ListColumn;
    const needed = noRows(list.items.length);
    const owners = new Int32Array(list.items.length);
    for (let row = 0; row < length; row++) {
      if (!hasRow(rows, row)) continue;
      owners.fill(row, list.offsets[row], list.offsets[row + 1]);
      for (let item = list.offsets[row]!; item < list.offsets[row + 1]!; item++) addRow(needed, item);
    }
    const items = castPart(kernel, list.items, toItem, needed, (item, problem) => fail(owners[item]!, problem));
    return { ...list, type: resultType, validity: rows, items };
  };
}

/** A cast can make two keys equal, or one null. The map is built again, so that no such key lies even under a null. */
function checkingKeys(kernel: Kernel): Kernel {
  return (inputs) => {
    const map = kernel(inputs) as ListColumn;
    const entries = map.items as StructColumn;
    return mapRows(
      inputs,
      (row) => keyProblem(entries.children[0]!, map.offsets[row]!, map.offsets[row + 1]!) ?? cellAt(map, row),
    );
  };
}

/** A cast from or to a struct, an array or a map. `kernelFor` finds the casts of their parts. */
export function nestedCast(from: DataType, to: DataType, kernelFor: KernelFinder): Kernel | undefined {
  if (to.kind === "string") return printNested;
  if (from.kind === "struct" && to.kind === "struct" && from.fields.length === to.fields.length) {
    const kernels = from.fields.map((field, index) => kernelFor(field.type, to.fields[index]!.type));
    return kernels.every((kernel) => kernel !== undefined) ? structCast(kernels) : undefined;
  }
  if ((from.kind !== "array" && from.kind !== "map") || to.kind !== from.kind) return undefined;
  const kernel = kernelFor(itemType(from), itemType(to));
  if (!kernel) return undefined;
  return to.kind === "map" ? checkingKeys(listCast(kernel, itemType(to))) : listCast(kernel, itemType(to));
}
