import { builderFor, type ListBuilder } from "../../../columns/builder.js";
import { cellAt, type Column, type StructColumn } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import {
  type ArrayType,
  checkDistinctNames,
  type DataType,
  type Field,
  isNested,
  type MapType,
} from "../../../columns/types.js";
import type { Expression } from "../../../plan/expression.js";
import { appendRow } from "../copying.js";
import { type Evaluator, type Inputs, inputsOf, type Kernel, mapRows, nullIfAnyNull, type Scope } from "../kernel.js";
import { type RowSet, stepOf } from "../row-set.js";
import {
  commonType,
  constantText,
  type FunctionDefinition,
  type Operand,
  type Signature,
  typeOf,
} from "../signature.js";
import { keyProblem } from "./identity.js";
import { Lists, onArray } from "./lists.js";

const evens = <Item>(items: readonly Item[]) => items.filter((_, index) => index % 2 === 0);
const odds = <Item>(items: readonly Item[]) => items.filter((_, index) => index % 2 === 1);

function structSignature(name: string, operands: readonly Operand[], fields: readonly Field[]): Signature | undefined {
  if (fields.length === 0) return undefined;
  return { args: operands.map(typeOf), result: { kind: "struct", fields: checkDistinctNames(fields, name) } };
}

/** Nothing is copied: the columns become the struct's fields. */
function structOf(type: DataType, values: readonly Expression[], rows: RowSet, scope: Scope): StructColumn {
  const children = values.map((value) => scope.evaluateInFull(value, rows));
  return { layout: "struct", type, length: scope.length, validity: null, children };
}

/** Each row's list holds one value from each column. */
function interleaved(element: DataType, columns: readonly Column[], length: number): Column {
  const builder = builderFor(t.array(element), length) as ListBuilder;
  for (let row = 0; row < length; row++) {
    for (const column of columns) appendRow(builder.items, column, row * stepOf(column));
    builder.endValue();
  }
  return builder.finish();
}

const elementType = (operands: readonly Operand[]) => (operands.length === 0 ? t.string : commonType(operands));

function zipToMaps(inputs: Inputs, keys: Lists, values: Lists): Column {
  return mapRows(inputs, (row) => {
    if (keys.size(row) !== values.size(row)) return "there must be as many keys as values";
    const shift = values.start(row) - keys.start(row);
    const entryAt = (index: number) => [cellAt(keys.items, index), cellAt(values.items, index + shift)];
    return keyProblem(keys.items, keys.start(row), keys.end(row)) ?? keys.indexes(row).map(entryAt);
  });
}

const evaluateMap: Evaluator = (call, rows, scope) => {
  const { key, value } = call.type as MapType;
  const args = call.args.map((arg) => scope.evaluate(arg, rows));
  const keys = new Lists(interleaved(key, evens(args), scope.length));
  const values = new Lists(interleaved(value, odds(args), scope.length));
  return zipToMaps({ ...inputsOf(call, args, rows, scope), rows }, keys, values);
};

const mapFromArrays: Kernel = (inputs) => zipToMaps(inputs, new Lists(inputs.args[0]!), new Lists(inputs.args[1]!));

export const CONSTRUCTORS: Record<string, FunctionDefinition> = {
  struct: {
    takes: "at least one value",
    signature(operands) {
      const nameOf = ({ name, isNameBorrowed }: Operand, index: number) =>
        (!isNameBorrowed && name) || `col${index + 1}`;
      const fields = operands.map((operand, index) => ({ name: nameOf(operand, index), type: typeOf(operand) }));
      return structSignature("struct", operands, fields);
    },
    evaluate: ({ type, args }, rows, scope) => structOf(type, args, rows, scope),
  },
  named_struct: {
    takes: "pairs of a constant name and a value",
    signature(operands) {
      const names = evens(operands).map((operand) => typeOf(operand).kind === "string" && constantText(operand));
      if (operands.length % 2 !== 0 || !names.every((name): name is string => Boolean(name))) return undefined;
      const fields = odds(operands).map((operand, index) => ({ name: names[index]!, type: typeOf(operand) }));
      return structSignature("named_struct", operands, fields);
    },
    evaluate: ({ type, args }, rows, scope) => structOf(type, odds(args), rows, scope),
  },
  array: {
    takes: "values of one type",
    signature(operands) {
      const element = elementType(operands);
      return element && { args: operands.map(() => element), result: t.array(element) };
    },
    evaluate({ type, args }, rows, scope) {
      const columns = args.map((arg) => scope.evaluate(arg, rows));
      return interleaved((type as ArrayType).element, columns, scope.length);
    },
  },
  map: {
    takes: "pairs of a key that is not nested and a value, with one type for each",
    signature(operands) {
      const key = elementType(evens(operands));
      const value = elementType(odds(operands));
      if (operands.length % 2 !== 0 || !key || !value || isNested(key)) return undefined;
      return { args: operands.map((_, index) => (index % 2 === 0 ? key : value)), result: t.map(key, value) };
    },
    evaluate: evaluateMap,
  },
  map_from_arrays: {
    takes: "an array of keys that are not nested, and an array of values",
    signature: onArray((keys, [second]) => {
      const values = second && typeOf(second);
      if (values?.kind !== "array" || isNested(keys.element)) return undefined;
      return { args: [keys, values], result: t.map(keys.element, values.element) };
    }),
    evaluate: nullIfAnyNull(mapFromArrays),
  },
};
