import { t } from "../../../columns/t.js";
import { type Evaluator, inputsOf, type Kernel, nullIfAnyNull, numberReader, testRows } from "../kernel.js";
import { complement, hasRow, intersect, union, validRows } from "../row-set.js";
import { type FunctionDefinition, oneOf } from "../signature.js";
import { BadValue, INT, optional, spanReader, TEXT, UTF8 } from "../parameters.js";
import { computeRows } from "../results.js";
import { simple } from "../row-function.js";
import { countCharacters, findForward, matchesAt, sizeOf, skipCharacters, type Span } from "../span.js";

/** `test` is given no part that is longer than its text. */
function searching(test: (text: Span, part: Span) => boolean): FunctionDefinition {
  const kernel: Kernel = (inputs) => {
    const readText = spanReader(inputs.args[0]!);
    const readPart = spanReader(inputs.args[1]!);
    return testRows(inputs, (row) => {
      const text = readText(row);
      const part = readPart(row);
      return sizeOf(part) <= sizeOf(text) && test(text, part);
    });
  };
  return {
    takes: "two strings",
    signature: oneOf(
      { args: [t.string, t.string], result: t.boolean },
      { args: [t.binary, t.binary], result: t.boolean },
    ),
    evaluate: nullIfAnyNull(kernel),
  };
}

function locate(part: Span, text: Span, position: number): number {
  if (position < 1) return 0;
  if (sizeOf(part) === 0) return 1;
  const found = findForward(text, part, skipCharacters(text, text.start, position - 1));
  return found < 0 ? 0 : countCharacters(text, found) + 1;
}

const LOCATE = simple([UTF8, UTF8, optional(INT, 1)], t.int, locate);

/** A null position gives 0, whatever the other arguments are. */
const evaluateLocate: Evaluator = (call, rows, scope) => {
  if (call.args.length === 2) return LOCATE.evaluate(call, rows, scope);
  const positions = scope.evaluate(call.args[2]!, rows);
  const positioned = validRows(positions, scope.length);
  const strings = call.args.slice(0, 2).map((arg) => scope.evaluate(arg, intersect(rows, positioned)));
  const inputs = inputsOf(call, [...strings, positions], rows, scope);
  const readPart = spanReader(strings[0]!);
  const readText = spanReader(strings[1]!);
  const readPosition = numberReader(positions);
  return computeRows({ ...inputs, rows: union(inputs.rows, complement(positioned, scope.length)) }, (row) =>
    hasRow(positioned, row) ? locate(readPart(row), readText(row), readPosition(row)) : 0,
  );
};

// The time that it takes grows with the product of the lengths.
const MOST_EDIT_STEPS = 1e9;

function editDistance(leftText: string, rightText: string): number {
  const left = Array.from(leftText);
  const right = Array.from(rightText);
  if (left.length * right.length > MOST_EDIT_STEPS) throw new BadValue("the strings are too long to compare");
  const costs = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (let i = 0; i < left.length; i++) {
    let diagonal = costs[0]!;
    costs[0] = i + 1;
    for (let j = 0; j < right.length; j++) {
      const replaced = diagonal + (left[i] === right[j] ? 0 : 1);
      diagonal = costs[j + 1]!;
      costs[j + 1] = Math.min(replaced, diagonal + 1, costs[j]! + 1);
    }
  }
  return costs[right.length]!;
}

export const SEARCHES: Record<string, FunctionDefinition> = {
  contains: searching((text, part) => findForward(text, part, text.start) >= 0),
  startswith: searching((text, part) => matchesAt(text, text.start, part)),
  endswith: searching((text, part) => matchesAt(text, text.end - sizeOf(part), part)),
  instr: simple([UTF8, UTF8], t.int, (text, part) => locate(part, text, 1)),
  locate: { ...LOCATE, evaluate: evaluateLocate },
  levenshtein: simple([TEXT, TEXT, optional(INT, Infinity)], t.int, (left, right, threshold) => {
    const distance = editDistance(left, right);
    return distance <= threshold ? distance : -1;
  }),
};
