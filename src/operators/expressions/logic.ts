import type { Column } from "../../columns/column.js";
import { t } from "../../columns/t.js";
import { booleanColumn, complement, intersect, type RowSet, rowsEqualTo, union, validRows } from "./row-set.js";
import { type FunctionDefinition, oneOf } from "./signature.js";

type Connective = (left: Column, rows: RowSet, length: number, evaluateRight: (undecided: RowSet) => Column) => Column;

/** Three-valued logic. One value on either side decides, and the right is evaluated only where the left did not. */
function decidedBy(decisive: boolean): Connective {
  return (left, rows, length, evaluateRight) => {
    const decidedLeft = rowsEqualTo(decisive, left, length);
    const right = evaluateRight(intersect(rows, complement(decidedLeft, length)));
    const decided = union(decidedLeft, rowsEqualTo(decisive, right, length));
    const opposite = intersect(rowsEqualTo(!decisive, left, length), rowsEqualTo(!decisive, right, length));
    return booleanColumn(decisive ? decided : opposite, union(decided, opposite), length);
  };
}

export const either = decidedBy(true);

function connective(combine: Connective): FunctionDefinition {
  return {
    takes: "two booleans",
    signature: oneOf({ args: [t.boolean, t.boolean], result: t.boolean }),
    evaluate: ({ args }, rows, scope) =>
      combine(scope.evaluate(args[0]!, rows), rows, scope.length, (undecided) => scope.evaluate(args[1]!, undecided)),
  };
}

function nullTest(passing: (valid: RowSet, length: number) => RowSet): FunctionDefinition {
  return {
    takes: "any value",
    signature: ([operand]) => operand && { args: [operand.expression.type], result: t.boolean },
    evaluate({ args }, rows, scope) {
      const valid = validRows(scope.evaluate(args[0]!, rows), scope.length);
      return booleanColumn(passing(valid, scope.length), null, scope.length);
    },
  };
}

export const LOGIC: Record<string, FunctionDefinition> = {
  and: connective(decidedBy(false)),
  or: connective(either),
  not: {
    takes: "a boolean",
    signature: oneOf({ args: [t.boolean], result: t.boolean }),
    evaluate({ args }, rows, scope) {
      const input = scope.evaluate(args[0]!, rows);
      return booleanColumn(rowsEqualTo(false, input, scope.length), validRows(input, scope.length), scope.length);
    },
  },
  isnull: nullTest(complement),
  isnotnull: nullTest((valid) => valid),
};
