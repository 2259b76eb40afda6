// Functions that make an array, or a text, from arrays.
import { bitAt, type BitsColumn, cellAt, type Column, isValid } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { type DataType, isNested } from "../../../columns/types.js";
import { comparator, hasOrder, nestedComparator } from "../comparator.js";
import { type Kernel, mapRows, nullIfAnyNull, numberReader } from "../kernel.js";
import { stepOf } from "../row-set.js";
import { commonType, convertsTo, type FunctionDefinition, type Operand, typeOf, widensTo } from "../signature.js";
import { FROM_ONE, searchType } from "./elements.js";
import { identityAt } from "./identity.js";
import { Lists, onArray, type Picked, pickLists } from "./lists.js";

function identitiesOf(lists: Lists, row: number): Set<unknown> {
  return new Set(lists.indexes(row).map((index) => identityAt(lists.items, index)));
}

/** The items that `keeps` accepts and that are not yet in `seen`, which gains them. */
function firstOfEach(
  lists: Lists,
  row: number,
  seen: Set<unknown>,
  keeps: (identity: unknown) => boolean = () => true,
): Picked {
  const isFirst = (identity: unknown) => keeps(identity) && !seen.has(identity) && Boolean(seen.add(identity));
  return [lists.items, lists.indexes(row).filter((index) => isFirst(identityAt(lists.items, index)))];
}

function setOperation(choose: (left: Lists, right: Lists, row: number) => Picked[]): FunctionDefinition {
  return {
    takes: "two arrays of one type, other than of maps",
    signature(operands) {
      const result = commonType(operands, { keepsText: true });
      return result?.kind === "array" && hasOrder(result) ? { args: [result, result], result } : undefined;
    },
    evaluate: nullIfAnyNull((inputs) => {
      const [left, right] = inputs.args.map((arg) => new Lists(arg)) as [Lists, Lists];
      return pickLists(inputs, (row) => choose(left, right, row));
    }),
  };
}

/** Chooses among the items of the first argument. */
function rearranging(chooser: (lists: Lists, args: readonly Column[]) => (row: number) => readonly number[] | string) {
  return nullIfAnyNull((inputs) => {
    const lists = new Lists(inputs.args[0]!);
    const choose = chooser(lists, inputs.args);
    return pickLists(inputs, (row) => {
      const indexes = choose(row);
      return typeof indexes === "string" ? indexes : [[lists.items, indexes]];
    });
  });
}

const sortArray = rearranging((lists, [, ascending]) => {
  const compare = nestedComparator(lists.items, lists.items);
  const isAscending = (row: number) => !ascending || bitAt((ascending as BitsColumn).values, row * stepOf(ascending));
  return (row) => lists.indexes(row).sort(isAscending(row) ? compare : (left, right) => compare(right, left));
});

const arrayRemove = rearranging((lists, [, unwanted]) => {
  const compare = comparator(lists.items, unwanted!);
  const step = stepOf(unwanted!);
  return (row) =>
    lists.indexes(row).filter((index) => !isValid(lists.items, index) || compare(index, row * step) !== 0);
});

const slice = rearranging((lists, args) => {
  const readStart = numberReader(args[1]!);
  const readLength = numberReader(args[2]!);
  return (row) => {
    const start = FROM_ONE(readStart(row), lists.size(row));
    if (typeof start === "string") return start;
    if (readLength(row) < 0) return "the length is negative";
    return start < 0 ? [] : lists.indexes(row).slice(start, start + readLength(row));
  };
});

const flatten: Kernel = (inputs) => {
  const outer = new Lists(inputs.args[0]!);
  const inner = new Lists(outer.items);
  return pickLists(inputs, (row) => {
    const parts = outer.presentIndexes(row);
    return parts.length < outer.size(row) ? null : parts.map((part) => [inner.items, inner.indexes(part)]);
  });
};

const concat: Kernel = (inputs) => {
  const parts = inputs.args.map((arg) => new Lists(arg));
  return pickLists(inputs, (row) => parts.map((part) => [part.items, part.indexes(row)]));
};

const arrayJoin: Kernel = (inputs) => {
  const [array, separator, replacement] = inputs.args as [Column, Column, Column?];
  const lists = new Lists(array);
  const bytesAt = (column: Column, index: number) => cellAt(column, index) as Uint8Array | null;
  return mapRows(inputs, (row) => {
    const between = bytesAt(separator, row * stepOf(separator))!;
    const forNull = replacement && bytesAt(replacement, row * stepOf(replacement));
    const parts = lists.indexes(row).flatMap((index) => bytesAt(lists.items, index) ?? forNull ?? []);
    return Buffer.concat(parts.flatMap((part, index) => (index === 0 ? [part] : [between, part])));
  });
};

const allConvert = (operands: readonly Operand[], type: DataType) =>
  operands.every((operand) => convertsTo(operand, type));

export const ARRAYS: Record<string, FunctionDefinition> = {
  array_distinct: {
    takes: "an array of anything but maps",
    signature: onArray((array) => (hasOrder(array) ? { args: [array], result: array } : undefined)),
    evaluate: rearranging((lists) => (row) => firstOfEach(lists, row, new Set())[1]),
  },
  array_union: setOperation((left, right, row) => {
    const seen = new Set();
    return [firstOfEach(left, row, seen), firstOfEach(right, row, seen)];
  }),
  array_intersect: setOperation((left, right, row) => {
    const wanted = identitiesOf(right, row);
    return [firstOfEach(left, row, new Set(), (identity) => wanted.has(identity))];
  }),
  array_except: setOperation((left, right, row) => [firstOfEach(left, row, identitiesOf(right, row))]),
  array_remove: {
    takes: "an array and a value of its elements' type",
    signature: onArray(({ element }, [unwanted]) => {
      const type = searchType(element, unwanted);
      return type && { args: [t.array(type), type], result: t.array(type) };
    }),
    evaluate: arrayRemove,
  },
  sort_array: {
    takes: "an array of anything but maps, and perhaps whether to ascend",
    signature: onArray((array, [ascending]) => {
      if (!hasOrder(array) || (ascending && !widensTo(ascending, t.boolean))) return undefined;
      return { args: ascending ? [array, t.boolean] : [array], result: array };
    }),
    evaluate: sortArray,
  },
  slice: {
    takes: "an array, a start and a length",
    signature: onArray((array, rest) =>
      allConvert(rest, t.int) ? { args: [array, t.int, t.int], result: array } : undefined,
    ),
    evaluate: slice,
  },
  flatten: {
    takes: "an array of arrays",
    signature: onArray((array) =>
      array.element.kind === "array" ? { args: [array], result: array.element } : undefined,
    ),
    evaluate: nullIfAnyNull(flatten),
  },
  reverse: {
    takes: "an array",
    signature: onArray((array) => ({ args: [array], result: array })),
    evaluate: rearranging((lists) => (row) => lists.indexes(row).reverse()),
  },
  concat: {
    takes: "arrays of one type",
    signature(operands) {
      const result = operands.some((operand) => typeOf(operand).kind === "array") ? commonType(operands) : undefined;
      return result && { args: operands.map(() => result), result };
    },
    evaluate: nullIfAnyNull(concat),
  },
  array_join: {
    takes: "an array of strings, a separator, and perhaps a string for nulls",
    signature: onArray(({ element }, rest) => {
      if (isNested(element) || rest.length < 1 || rest.length > 2 || !allConvert(rest, t.string)) return undefined;
      return { args: [t.array(t.string), ...rest.map(() => t.string)], result: t.string };
    }),
    evaluate: nullIfAnyNull(arrayJoin),
  },
};
