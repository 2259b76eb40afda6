import { tableOfCells } from "../../../../src/columns/builder.js";
import { decodeCells, encodeCells } from "../../../../src/columns/cell-codec.js";
import { t } from "../../../../src/columns/t.js";
import { cellOfValue, valueOfCell } from "../../../../src/columns/values.js";
import { accumulatorFor, resolveAggregate } from "../../../../src/operators/aggregate/functions/index.js";
import { literalOf } from "../../../../src/plan/expressions/literal.js";

export function constant(value) {
  if (Array.isArray(value)) return { kind: "call", name: "array", type: t.array(t.double), args: value.map(constant) };
  return literalOf(typeof value === "boolean" ? t.boolean : t.double, value);
}

export const column = (type, name = "x") => ({ kind: "column", name, type });

/** As in the state store. */
export const stored = (cell) => decodeCells(encodeCells([structuredClone(cell)]))[0];

/** One call over columns of these types. A row is an array of values, or one value where there is one column. */
export function aggregate(name, types, ...constants) {
  const columns = [types].flat().map((type, index) => column(type, `x${index}`));
  const call = JSON.parse(
    JSON.stringify(resolveAggregate(name, [...columns, ...constants.map(constant)], false, "agg")),
  );
  const accumulator = accumulatorFor(call);
  const cellsOf = (row) =>
    columns.map(({ type }, index) => cellOfValue(type, Array.isArray(types) ? row[index] : row, ""));
  const steps = {
    ...accumulator,
    call,
    foldGroups(rows, groups, groupCount) {
      const grouping = { groups: Int32Array.from(groups), firstRows: new Array(groupCount).fill(0) };
      return accumulator.fold(tableOfCells(columns, rows.map(cellsOf)).columns, grouping);
    },
    foldRows: (rows) => steps.foldGroups(rows, new Int32Array(rows.length), 1)[0],
    value: (state) => valueOfCell(call.type, accumulator.result(state)),
    of: (rows) => steps.value(steps.foldRows(rows)),
  };
  return steps;
}

export const range = (length) => Array.from({ length }, (_, index) => index);
