import { type Column, isValid, type ListColumn } from "../../../columns/column.js";
import { t } from "../../../columns/t.js";
import { type Inputs, inputsOf, nullIfAnyNull } from "../kernel.js";
import { intersect, stepOf, validRows } from "../row-set.js";
import { convertsTo, type FunctionDefinition, isSameType } from "../signature.js";
import { spanReader } from "../parameters.js";
import { computeRows } from "../results.js";
import type { Span } from "../span.js";

const STRINGS = t.array(t.string);

function concat(inputs: Inputs): Column {
  const readers = inputs.args.map(spanReader);
  return computeRows(inputs, (row) => readers.map((read) => read(row)));
}

/** Hands over each string of a row that is not null, from a column of strings or of arrays of them. */
function stringVisitor(column: Column): (row: number, visit: (span: Span) => void) => void {
  const step = stepOf(column);
  const list: ListColumn | undefined = column.layout === "list" ? column : undefined;
  const read = spanReader(list?.items ?? column);
  return (row, visit) => {
    if (!isValid(column, row * step)) return;
    if (!list) return visit(read(row));
    for (let item = list.offsets[row * step]!; item < list.offsets[row * step + 1]!; item++) {
      if (isValid(list.items, item)) visit({ ...read(item) });
    }
  };
}

function joinWithSeparator(inputs: Inputs): Column {
  const readSeparator = spanReader(inputs.args[0]!);
  const visitors = inputs.args.slice(1).map(stringVisitor);
  return computeRows(inputs, (row) => {
    const separator = readSeparator(row);
    const spans: Span[] = [];
    const add = (span: Span) => (spans.length === 0 ? spans.push(span) : spans.push(separator, span));
    for (const visitStrings of visitors) visitStrings(row, add);
    return spans;
  });
}

export const CONCATS: Record<string, FunctionDefinition> = {
  concat: {
    takes: "strings",
    signature(operands) {
      const isBinary = operands.length > 0 && operands.every(({ expression }) => expression.type.kind === "binary");
      const type = isBinary ? t.binary : t.string;
      if (!operands.every((operand) => convertsTo(operand, type))) return undefined;
      return { args: operands.map(() => type), result: type };
    },
    evaluate: nullIfAnyNull(concat),
  },
  concat_ws: {
    takes: "a separator, then strings or arrays of strings",
    signature(operands) {
      const args = operands.map(({ expression }, i) =>
        i > 0 && isSameType(expression.type, STRINGS) ? STRINGS : t.string,
      );
      const fits = operands.length > 0 && operands.every((operand, i) => convertsTo(operand, args[i]!));
      return fits ? { args, result: t.string } : undefined;
    },
    evaluate(call, rows, scope) {
      const args = call.args.map((arg) => scope.evaluate(arg, rows));
      const separated = intersect(rows, validRows(args[0]!, scope.length));
      return joinWithSeparator({ ...inputsOf(call, args, rows, scope), rows: separated });
    },
  },
};
