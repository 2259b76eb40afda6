import {
  bitAt,
  type BytesColumn,
  type Column,
  type Int128Column,
  isValid,
  type ListColumn,
  type StructColumn,
  wordsOf,
} from "../../columns/column.js";
import type { DataType } from "../../columns/types.js";
import { rescaler } from "./arithmetic.js";
import { bigintReader } from "./kernel.js";
import { scaleOf } from "./signature.js";

/** Negative, zero or positive, as the left value is less than, equal to or greater than the right. Neither is null. */
export type Comparator = (leftRow: number, rightRow: number) => number;

export function hasOrder(type: DataType): boolean {
  if (type.kind === "struct") return type.fields.every((field) => hasOrder(field.type));
  return type.kind === "array" ? hasOrder(type.element) : type.kind !== "map";
}

/** NaN equals itself, and is greater than every other double. */
function compareNumbers(left: number, right: number): number {
  if (left < right) return -1;
  if (left > right) return 1;
  return left === right ? 0 : Number(Number.isNaN(left)) - Number(Number.isNaN(right));
}

/** The highest word carries the sign. */
function wordComparator(left: Int32Array, right: Int32Array, wordsPerRow: number): Comparator {
  return (leftRow, rightRow) => {
    const leftStart = leftRow * wordsPerRow;
    const rightStart = rightRow * wordsPerRow;
    let word = wordsPerRow - 1;
    if (left[leftStart + word] !== right[rightStart + word]) {
      return left[leftStart + word]! < right[rightStart + word]! ? -1 : 1;
    }
    while (word > 0 && left[leftStart + word] === right[rightStart + word]) word--;
    const leftWord = left[leftStart + word]! >>> 0;
    const rightWord = right[rightStart + word]! >>> 0;
    return leftWord < rightWord ? -1 : Number(leftWord > rightWord);
  };
}

function decimalComparator(left: Int128Column, right: Int128Column): Comparator {
  if (scaleOf(left.type) === scaleOf(right.type)) return wordComparator(wordsOf(left.values), wordsOf(right.values), 4);
  const scale = Math.max(scaleOf(left.type), scaleOf(right.type));
  const alignedReader = (column: Column) => {
    const read = bigintReader(column);
    const align = rescaler(scaleOf(column.type), scale);
    return (row: number) => align(read(row));
  };
  const readLeft = alignedReader(left);
  const readRight = alignedReader(right);
  return (leftRow, rightRow) => Number(readLeft(leftRow) - readRight(rightRow));
}

function bytesComparator(left: BytesColumn, right: BytesColumn): Comparator {
  return (leftRow, rightRow) => {
    let leftAt = left.offsets[leftRow]!;
    let rightAt = right.offsets[rightRow]!;
    const leftEnd = left.offsets[leftRow + 1]!;
    const rightEnd = right.offsets[rightRow + 1]!;
    for (; leftAt < leftEnd && rightAt < rightEnd; leftAt++, rightAt++) {
      const difference = left.data[leftAt]! - right.data[rightAt]!;
      if (difference !== 0) return difference;
    }
    return leftEnd - leftAt - (rightEnd - rightAt);
  };
}

/** Inside a struct or an array, null equals null and is less than any value. */
export function nestedComparator(left: Column, right: Column): Comparator {
  const compare = comparator(left, right);
  return (leftRow, rightRow) => {
    const hasLeft = isValid(left, leftRow);
    const hasRight = isValid(right, rightRow);
    return hasLeft && hasRight ? compare(leftRow, rightRow) : Number(hasLeft) - Number(hasRight);
  };
}

function structComparator(left: StructColumn, right: StructColumn): Comparator {
  const fields = left.children.map((child, index) => nestedComparator(child, right.children[index]!));
  return (leftRow, rightRow) => fields.reduce((order, compare) => order || compare(leftRow, rightRow), 0);
}

function listComparator(left: ListColumn, right: ListColumn): Comparator {
  const compareItems = nestedComparator(left.items, right.items);
  return (leftRow, rightRow) => {
    const leftCount = left.offsets[leftRow + 1]! - left.offsets[leftRow]!;
    const rightCount = right.offsets[rightRow + 1]! - right.offsets[rightRow]!;
    let order = 0;
    for (let i = 0; order === 0 && i < leftCount && i < rightCount; i++) {
      order = compareItems(left.offsets[leftRow]! + i, right.offsets[rightRow]! + i);
    }
    return order || leftCount - rightCount;
  };
}

/** Spark's order, for two columns of one type, or of any two decimal types. */
export function comparator(left: Column, right: Column): Comparator {
  switch (left.layout) {
    case "int32":
    case "float64": {
      const { values } = right as typeof left;
      return (leftRow, rightRow) => compareNumbers(left.values[leftRow]!, values[rightRow]!);
    }
    case "bits": {
      const { values } = right as typeof left;
      return (leftRow, rightRow) => Number(bitAt(left.values, leftRow)) - Number(bitAt(values, rightRow));
    }
    case "int64":
      return wordComparator(wordsOf(left.values), wordsOf((right as typeof left).values), 2);
    case "int128":
      return decimalComparator(left, right as typeof left);
    case "bytes":
      return bytesComparator(left, right as typeof left);
    case "struct":
      return structComparator(left, right as typeof left);
    case "list":
      return listComparator(left, right as typeof left);
  }
}
