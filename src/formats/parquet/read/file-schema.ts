import type { SchemaElement, SchemaTree } from "hyparquet";
import { MAX_SCHEMA_DEPTH } from "./limits.js";
import { ParquetPastLimit } from "./parquet-problem.js";

/** A column of the file that holds values. */
export interface Leaf {
  /** Its place among the column chunks of a row group. */
  readonly index: number;
  readonly path: string;
  readonly element: SchemaElement;
  readonly maxDefinition: number;
  readonly maxRepetition: number;
}

/** A part of the file's schema. It is null wherever the definition level is below `definition`. */
export type FileNode = { readonly name: string; readonly definition: number } & (
  | { readonly kind: "leaf"; readonly leaf: Leaf }
  | { readonly kind: "struct"; readonly children: readonly FileNode[] }
  | {
      readonly kind: "list" | "map";
      readonly item: FileNode;
      /** The list is empty below this definition level. */
      readonly itemDefinition: number;
      /** The repetition level at which the list goes on. */
      readonly repetition: number;
    }
);

interface Levels {
  readonly definition: number;
  readonly repetition: number;
}

function levelsInside(tree: SchemaTree, outside: Levels): Levels {
  const { repetition_type: repetitionType } = tree.element;
  return {
    definition: outside.definition + (repetitionType === "REQUIRED" ? 0 : 1),
    repetition: outside.repetition + (repetitionType === "REPEATED" ? 1 : 0),
  };
}

const isRepeated = (tree: SchemaTree) => tree.element.repetition_type === "REPEATED";

function collectionKind({ element, children }: SchemaTree): "list" | "map" | undefined {
  if (children.length !== 1 || !isRepeated(children[0]!)) return undefined;
  const annotation = element.logical_type?.type ?? element.converted_type;
  if (annotation === "LIST") return "list";
  if (annotation !== "MAP" && annotation !== "MAP_KEY_VALUE") return undefined;
  return children[0]!.children.length === 2 ? "map" : "list";
}

/** Whether a list's repeated group only wraps the element. In lists from older writers, it is the element. */
function wrapsElement(list: SchemaTree, repeated: SchemaTree): boolean {
  if (repeated.children.length !== 1 || isRepeated(repeated.children[0]!)) return false;
  return repeated.element.name !== "array" && repeated.element.name !== `${list.element.name}_tuple`;
}

/** Checks the flat list of a schema's elements, before any recursive walk. */
export function checkElements(elements: readonly SchemaElement[]): void {
  const childrenLeft: number[] = [];
  for (const { name, num_children: children = 0 } of elements) {
    if (typeof name !== "string") throw new Error("a column has no name");
    if (!Number.isInteger(children) || children < 0) throw new Error("a group has an impossible size");
    if (childrenLeft.length > MAX_SCHEMA_DEPTH) {
      throw new ParquetPastLimit(
        `its columns nest more than ${MAX_SCHEMA_DEPTH} deep`,
        "Write it again with less nesting.",
      );
    }
    childrenLeft.push(children);
    while (childrenLeft.at(-1) === 0) childrenLeft.pop();
    if (childrenLeft.length > 0) childrenLeft[childrenLeft.length - 1]!--;
  }
}

/** Turns Parquet's groups and repetitions into the structs, lists and maps that they stand for. */
export function fileColumns(root: SchemaTree): FileNode[] {
  let leaves = 0;

  function listOf(kind: "list" | "map", name: string, outside: Levels, inside: Levels, item: FileNode): FileNode {
    const { definition: itemDefinition, repetition } = inside;
    return { kind, name, definition: outside.definition, item, itemDefinition, repetition };
  }

  function structOf(tree: SchemaTree, levels: Levels): FileNode {
    const children = tree.children.map((child) => fieldOf(child, levels));
    return { kind: "struct", name: tree.element.name, definition: levels.definition, children };
  }

  function valueOf(tree: SchemaTree, levels: Levels): FileNode {
    const { element } = tree;
    const { definition, repetition } = levels;
    if (tree.children.length === 0 && element.type) {
      const path = tree.path.join(".");
      const leaf = { index: leaves++, path, element, maxDefinition: definition, maxRepetition: repetition };
      return { kind: "leaf", name: element.name, definition, leaf };
    }
    const kind = collectionKind(tree);
    if (!kind) return structOf(tree, levels);
    const repeated = tree.children[0]!;
    const inside = levelsInside(repeated, levels);
    if (kind === "map") return listOf(kind, element.name, levels, inside, structOf(repeated, inside));
    const item = wrapsElement(tree, repeated) ? fieldOf(repeated.children[0]!, inside) : valueOf(repeated, inside);
    return listOf(kind, element.name, levels, inside, item);
  }

  function fieldOf(tree: SchemaTree, outside: Levels): FileNode {
    const inside = levelsInside(tree, outside);
    const value = valueOf(tree, inside);
    return isRepeated(tree) ? listOf("list", tree.element.name, outside, inside, value) : value;
  }

  return root.children.map((child) => fieldOf(child, { definition: 0, repetition: 0 }));
}
