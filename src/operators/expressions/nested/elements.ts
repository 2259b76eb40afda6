// Functions that look into an array or a map for one value.
import { isValid, type ListColumn, type StructColumn } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { type DataType, itemType } from "../../../columns/types.js";
import { literalOf } from "../../../plan/expressions/literal.js";
import { comparator, hasOrder } from "../comparator.js";
import { type Inputs, type Kernel, mapRows, nullIfAnyNull, numberReader, type Problem, testRows } from "../kernel.js";
import { stepOf } from "../row-set.js";
import {
  commonType,
  convertsTo,
  type FunctionDefinition,
  isUntypedNull,
  type Operand,
  typeOf,
  widensTo,
} from "../signature.js";
import { Lists, onArray, onMap, pickValues } from "./lists.js";

/** The type in which a value is looked for among items. Text is not read as another type here. */
export function searchType(item: DataType, wanted: Operand | undefined): DataType | undefined {
  const items = { expression: literalOf(item, null), isConstant: false };
  const type = wanted && commonType([items, wanted], { keepsText: true });
  return type && hasOrder(type) ? type : undefined;
}

/** Gives the index of the first item that equals the second argument, or null. For a map, the items are its keys. */
function finder({ args }: Inputs): (row: number) => number | null {
  const lists = new Lists(args[0]!);
  const items = args[0]!.type.kind === "map" ? (lists.items as StructColumn).children[0]! : lists.items;
  const compare = comparator(items, args[1]!);
  const step = stepOf(args[1]!);
  return (row) => {
    for (let index = lists.start(row); index < lists.end(row); index++) {
      if (isValid(items, index) && compare(index, row * step) === 0) return index;
    }
    return null;
  };
}

const entriesOf = ({ args }: Inputs) => (args[0] as ListColumn).items as StructColumn;

/** From the position that the user gave, to one that counts from 0. */
type Counting = (position: number, size: number) => number | Problem;

const FROM_ZERO: Counting = (position) => position;
export const FROM_ONE: Counting = (position, size) =>
  position === 0 ? "positions start at 1" : position > 0 ? position - 1 : size + position;

function indexing(count: Counting, whenOutside: Problem | null): FunctionDefinition {
  return {
    takes: "an array and a whole number",
    signature: onArray((array, [index]) =>
      index && (count === FROM_ZERO ? convertsTo : widensTo)(index, t.int)
        ? { args: [array, t.int], result: array.element }
        : undefined,
    ),
    evaluate: nullIfAnyNull((inputs) => {
      const lists = new Lists(inputs.args[0]!);
      const readPosition = numberReader(inputs.args[1]!);
      return pickValues(inputs, lists.items, (row) => {
        const index = count(readPosition(row), lists.size(row));
        if (typeof index === "string") return index;
        return index >= 0 && index < lists.size(row) ? lists.start(row) + index : whenOutside;
      });
    }),
  };
}

function byKey(resultOf: (value: DataType) => DataType, kernel: Kernel): FunctionDefinition {
  return {
    takes: "a map and a key",
    signature: onMap((map, [wanted]) => {
      const isText = wanted && typeOf(wanted).kind === "string";
      const key = isText ? map.key : searchType(map.key, wanted);
      return key && { args: [t.map(key, map.value), key], result: resultOf(map.value) };
    }),
    evaluate: nullIfAnyNull(kernel),
  };
}

function searching(result: DataType, kernel: Kernel): FunctionDefinition {
  return {
    takes: "an array and a value of its elements' type",
    signature: onArray(({ element }, [wanted]) => {
      const type = wanted && !isUntypedNull(wanted) ? searchType(element, wanted) : undefined;
      return type && { args: [t.array(type), type], result };
    }),
    evaluate: nullIfAnyNull(kernel),
  };
}

/** Where the value is not found, a null element might have been it. */
const arrayContains: Kernel = (inputs) => {
  const lists = new Lists(inputs.args[0]!);
  const find = finder(inputs);
  const hasNull = (row: number) => lists.items.validity !== null && lists.presentIndexes(row).length < lists.size(row);
  return mapRows(inputs, (row) => find(row) !== null || (hasNull(row) ? null : false));
};

const arrayPosition: Kernel = (inputs) => {
  const lists = new Lists(inputs.args[0]!);
  const find = finder(inputs);
  return mapRows(inputs, (row) => {
    const index = find(row);
    return index === null ? 0n : BigInt(index - lists.start(row) + 1);
  });
};

function extreme(sign: 1 | -1): FunctionDefinition {
  return {
    takes: "an array of anything but maps",
    signature: onArray((array) => (hasOrder(array) ? { args: [array], result: array.element } : undefined)),
    evaluate: nullIfAnyNull((inputs) => {
      const lists = new Lists(inputs.args[0]!);
      const compare = comparator(lists.items, lists.items);
      const better = (best: number | null, index: number) =>
        best === null || sign * compare(index, best) > 0 ? index : best;
      return pickValues(inputs, lists.items, (row) => lists.presentIndexes(row).reduce(better, null));
    }),
  };
}

const size: FunctionDefinition = {
  takes: "an array or a map",
  signature([operand]) {
    const type = operand && typeOf(operand);
    return type?.kind === "array" || type?.kind === "map" ? { args: [type], result: t.int } : undefined;
  },
  evaluate: nullIfAnyNull((inputs) => {
    const lists = new Lists(inputs.args[0]!);
    return mapRows(inputs, (row) => lists.size(row));
  }),
};

const OUT_OF_BOUNDS = "the array has no element there";

export const ARRAY_ELEMENTS: Record<string, FunctionDefinition> = {
  "[]": indexing(FROM_ZERO, OUT_OF_BOUNDS),
  get: indexing(FROM_ZERO, null),
  element_at: indexing(FROM_ONE, OUT_OF_BOUNDS),
  try_element_at: indexing(FROM_ONE, null),
  array_contains: searching(t.boolean, arrayContains),
  array_position: searching(t.bigint, arrayPosition),
  array_min: extreme(-1),
  array_max: extreme(1),
  size,
  cardinality: size,
};

const mapValue = byKey(
  (value) => value,
  (inputs) => pickValues(inputs, entriesOf(inputs).children[1]!, finder(inputs)),
);

const containsKey: Kernel = (inputs) => {
  const find = finder(inputs);
  return testRows(inputs, (row) => find(row) !== null);
};

/** Nothing is copied: the array shares the map's offsets. `part` is the key, the value, or undefined for both. */
function mapPart(part?: "key" | "value"): FunctionDefinition {
  return {
    takes: "a map",
    signature: onMap((map) => ({ args: [map], result: t.array(part ? map[part] : itemType(map)) })),
    evaluate({ type, args }, rows, scope) {
      const map = scope.evaluate(args[0]!, rows) as ListColumn;
      return { ...map, type, items: part ? (map.items as StructColumn).children[part === "key" ? 0 : 1]! : map.items };
    },
  };
}

export const MAP_ELEMENTS: Record<string, FunctionDefinition> = {
  // Spark converts a key in brackets to the map's type, and elsewhere widens the two.
  "[]": {
    ...mapValue,
    signature: onMap((map, [key]) =>
      key && convertsTo(key, map.key) ? { args: [map, map.key], result: map.value } : undefined,
    ),
  },
  element_at: mapValue,
  try_element_at: mapValue,
  map_contains_key: byKey(() => t.boolean, containsKey),
  map_keys: mapPart("key"),
  map_values: mapPart("value"),
  map_entries: mapPart(),
};
