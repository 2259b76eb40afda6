// The functions that keep every value, or every distinct one.
import { type Cell, cellAt } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { widenCell } from "../../../columns/widening.js";
import { asBuffer } from "../../../common/bytes.js";
import type { AggregateFunction } from "./accumulator.js";
import { ANY, COMPARABLE } from "./arguments.js";
import { distinctBy, identityOf, owned, valuesByGroup } from "./cells.js";

const distinctValues = (values: readonly Cell[]) => distinctBy(values, (value) => identityOf([value]));

export const collectList: AggregateFunction = {
  resolve: (args) => ({ type: t.array(args.value(ANY)) }),
  accumulator: ({ type }) => ({
    empty: [],
    fold: ([column], grouping) => valuesByGroup(column!, grouping).map(owned),
    merge: (earlier: Cell[], later: Cell[]) => [...earlier, ...later],
    result: (values) => widenCell(values, type),
  }),
};

/** Values stay in the order in which they first came. */
export const collectSet: AggregateFunction = {
  resolve: (args) => ({ type: t.array(args.value(COMPARABLE)) }),
  accumulator: ({ type }) => ({
    empty: [],
    fold: ([column], grouping) => valuesByGroup(column!, grouping).map((values) => owned(distinctValues(values))),
    merge: (earlier: Cell[], later: Cell[]) => distinctValues([...earlier, ...later]),
    // Two bigints may have become one double.
    result: (values) => distinctValues(widenCell(values, type) as Cell[]),
  }),
};

/** The accumulator holds the encoding of each distinct value or tuple. A tuple with a null in it does not count. */
export const countDistinct: AggregateFunction = {
  resolve(args) {
    do args.value(COMPARABLE);
    while (args.hasMore);
    return { type: t.bigint };
  },
  accumulator: () => ({
    empty: [],
    fold(args, { groups, firstRows }) {
      const members = firstRows.map(() => new Set<string>());
      for (let row = 0; row < groups.length; row++) {
        const tuple = args.map((column) => cellAt(column, row));
        if (!tuple.includes(null)) members[groups[row]!]!.add(identityOf(tuple).toString("latin1"));
      }
      return members.map((group) => Array.from(group, (member) => owned(Buffer.from(member, "latin1"))));
    },
    merge: (earlier: Uint8Array[], later: Uint8Array[]) => distinctBy([...earlier, ...later], asBuffer),
    result: (members: Uint8Array[]) => BigInt(members.length),
  }),
};
