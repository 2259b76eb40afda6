// What the functions on arrays and maps share. They choose items by index, and only then are values copied.
import { builderFor, type ListBuilder } from "../../../columns/builder.js";
import { type Column, isValid, type ListColumn } from "../../../columns/column.js";
import type { ArrayType, DataType, MapType } from "../../../columns/types.js";
import { appendRow } from "../copying.js";
import type { Inputs, Problem } from "../kernel.js";
import { hasRow, stepOf } from "../row-set.js";
import { type FunctionDefinition, type Operand, type Signature, typeOf } from "../signature.js";

/** An argument that is an array or a map. A row's items are `items[start(row), end(row))`. */
export class Lists {
  readonly items: Column;
  private readonly offsets: Int32Array;
  private readonly step: number;

  constructor(column: Column) {
    ({ items: this.items, offsets: this.offsets } = column as ListColumn);
    this.step = stepOf(column);
  }

  start(row: number): number {
    return this.offsets[row * this.step]!;
  }

  end(row: number): number {
    return this.offsets[row * this.step + 1]!;
  }

  size(row: number): number {
    return this.end(row) - this.start(row);
  }

  indexes(row: number): number[] {
    const indexes = [];
    for (let index = this.start(row); index < this.end(row); index++) indexes.push(index);
    return indexes;
  }

  presentIndexes(row: number): number[] {
    return this.indexes(row).filter((index) => isValid(this.items, index));
  }
}

/** For each row, the value of `items` at the index that `choose` gives, or null. */
export function pickValues(inputs: Inputs, items: Column, choose: (row: number) => number | null | Problem): Column {
  const builder = builderFor(inputs.resultType, inputs.length);
  for (let row = 0; row < inputs.length; row++) {
    const index = hasRow(inputs.rows, row) ? choose(row) : null;
    if (typeof index === "string") inputs.fail(row, index);
    if (typeof index === "number") appendRow(builder, items, index);
    else builder.appendNull();
  }
  return builder.finish();
}

/** Some of a column's values, by index. */
export type Picked = readonly [items: Column, indexes: readonly number[]];

/** For each row, the array of the values that `choose` picks, or null. */
export function pickLists(inputs: Inputs, choose: (row: number) => readonly Picked[] | null | Problem): Column {
  const builder = builderFor(inputs.resultType, inputs.length) as ListBuilder;
  for (let row = 0; row < inputs.length; row++) {
    const picked = hasRow(inputs.rows, row) ? choose(row) : null;
    if (typeof picked === "string") inputs.fail(row, picked);
    if (picked === null || typeof picked === "string") {
      builder.appendNull();
      continue;
    }
    for (const [items, indexes] of picked) for (const index of indexes) appendRow(builder.items, items, index);
    builder.endValue();
  }
  return builder.finish();
}

type SignatureOf<Type> = (type: Type, rest: readonly Operand[]) => Signature | undefined;

/** The signature of a function whose first argument is an array. */
export function onArray(signatureOf: SignatureOf<ArrayType>): FunctionDefinition["signature"] {
  return ([first, ...rest]) => {
    const type: DataType | undefined = first && typeOf(first);
    return type?.kind === "array" ? signatureOf(type, rest) : undefined;
  };
}

export function onMap(signatureOf: SignatureOf<MapType>): FunctionDefinition["signature"] {
  return ([first, ...rest]) => {
    const type: DataType | undefined = first && typeOf(first);
    return type?.kind === "map" ? signatureOf(type, rest) : undefined;
  };
}
