import { bitAt, type Column, type ListColumn, type StructColumn, type Table } from "../../../columns/column.js";
import type { SchemaNode } from "./schema-metadata.js";
import { scratch } from "./scratch.js";

/*
 * Parquet stores only the leaves of a schema. A leaf has a slot for each of its values, and one for each null or empty
 * list on the way to it. A slot's definition level counts the optional and repeated nodes that are present on that
 * way. Its repetition level says which of the lists goes on with it, or is 0 where a row begins.
 */

export type LeafColumn = Exclude<Column, StructColumn | ListColumn>;

export interface Slots {
  readonly count: number;
  readonly maxDefinition: number;
  readonly maxRepetition: number;
  /** A slot's row in the column, or `~level` if it ended at that definition level. Absent if each slot is that row. */
  readonly places?: Int32Array;
  readonly repetitions?: Int32Array;
}

export interface Leaf {
  readonly path: readonly string[];
  readonly column: LeafColumn;
  readonly slots: Slots;
}

function placesOf({ count, places }: Slots): Int32Array {
  if (places) return places;
  const rows = scratch.int32s(count);
  for (let row = 0; row < count; row++) rows[row] = row;
  return rows;
}

function endAtNulls(places: Int32Array, validity: Uint8Array, level: number): Int32Array {
  const ended = scratch.int32s(places.length);
  for (let slot = 0; slot < places.length; slot++) {
    const place = places[slot]!;
    ended[slot] = place < 0 || bitAt(validity, place) ? place : ~level;
  }
  return ended;
}

function intoOptional(slots: Slots, { validity }: Column): Slots {
  const places = validity ? endAtNulls(placesOf(slots), validity, slots.maxDefinition) : slots.places;
  return { ...slots, maxDefinition: slots.maxDefinition + 1, places };
}

function intoItems(outer: Slots, { offsets, items }: ListColumn): Slots {
  const outerPlaces = placesOf(outer);
  const maxRepetition = outer.maxRepetition + 1;
  const places = scratch.int32s(outer.count + items.length);
  const repetitions = scratch.int32s(places.length);
  let count = 0;
  for (let slot = 0; slot < outer.count; slot++) {
    const place = outerPlaces[slot]!;
    repetitions[count] = outer.repetitions?.[slot] ?? 0;
    if (place < 0) {
      places[count++] = place;
      continue;
    }
    const start = offsets[place]!;
    const end = offsets[place + 1]!;
    places[count++] = start < end ? start : ~outer.maxDefinition;
    for (let item = start + 1; item < end; item++) {
      repetitions[count] = maxRepetition;
      places[count++] = item;
    }
  }
  const maxDefinition = outer.maxDefinition + 1;
  return { count, maxDefinition, maxRepetition, places: places.subarray(0, count), repetitions };
}

/** Gives each leaf to `encode`, in the file's order. Its slots last only until that returns. */
export function mapLeaves<Result>(root: SchemaNode, table: Table, encode: (leaf: Leaf) => Result): Result[] {
  const results: Result[] = [];

  function visitParts(group: SchemaNode, columns: readonly Column[], path: readonly string[], slots: Slots): void {
    group.parts.forEach((node, index) =>
      scratch.scoped(() => visit(node, columns[index]!, [...path, node.name], slots)),
    );
  }

  function visit(node: SchemaNode, column: Column, path: readonly string[], outer: Slots): void {
    const slots = node.repetition === "optional" ? intoOptional(outer, column) : outer;
    if (column.layout === "struct") {
      visitParts(node, column.children, path, slots);
    } else if (column.layout === "list") {
      const group = node.parts[0]!;
      const columns = node.type?.kind === "map" ? (column.items as StructColumn).children : [column.items];
      visitParts(group, columns, [...path, group.name], intoItems(slots, column));
    } else {
      results.push(encode({ path, column, slots }));
    }
  }

  visitParts(root, table.columns, [], { count: table.length, maxDefinition: 0, maxRepetition: 0 });
  return results;
}

/** Absent if all are at their maximum. */
export function definitionsOf({ count, places, maxDefinition }: Slots): Int32Array | undefined {
  if (!places) return undefined;
  const definitions = scratch.int32s(count);
  for (let slot = 0; slot < count; slot++) definitions[slot] = places[slot]! < 0 ? ~places[slot]! : maxDefinition;
  return definitions;
}

/** The rows of the column that are stored. Absent if all are. */
export function storedRowsOf({ count, places }: Slots): Int32Array | undefined {
  if (!places) return undefined;
  const rows = scratch.int32s(count);
  let stored = 0;
  for (let slot = 0; slot < count; slot++) {
    rows[stored] = places[slot]!;
    stored += ~places[slot]! >>> 31;
  }
  return rows.subarray(0, stored);
}

export function countValues({ places }: Slots, start: number, end: number): number {
  let count = end - start;
  if (places) for (let slot = start; slot < end; slot++) count -= places[slot]! >>> 31;
  return count;
}
