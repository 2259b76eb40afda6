import type { Call } from "../../plan/expression.js";
import { ARITHMETIC } from "./arithmetic.js";
import { BITWISE } from "./bitwise.js";
import { COMPARISONS } from "./comparison.js";
import { CONDITIONALS } from "./conditional.js";
import { INTERVALS } from "./intervals.js";
import { FROM_JSON } from "./json/from-json.js";
import { JSON_PATH } from "./json/json-path.js";
import { TO_JSON } from "./json/to-json.js";
import { LOGIC } from "./logic.js";
import { MATHS_FUNCTIONS } from "./maths/index.js";
import { ARRAYS } from "./nested/arrays.js";
import { CONSTRUCTORS } from "./nested/constructors.js";
import { ARRAY_ELEMENTS, MAP_ELEMENTS } from "./nested/elements.js";
import { SEQUENCE } from "./nested/sequence.js";
import type { FunctionDefinition, Operand } from "./signature.js";
import { TEXT_FUNCTIONS } from "./text/index.js";
import { TIME_FUNCTIONS } from "./time/index.js";

// One entry holds all there is to a function: its types, and how it is computed. Checkpoints store these names.
// A name may be in several tables, which are then tried in this order.
const TABLES: readonly Record<string, FunctionDefinition>[] = [
  ARITHMETIC,
  COMPARISONS,
  LOGIC,
  CONDITIONALS,
  INTERVALS,
  BITWISE,
  CONSTRUCTORS,
  ARRAY_ELEMENTS,
  MAP_ELEMENTS,
  ARRAYS,
  SEQUENCE,
  TO_JSON,
  FROM_JSON,
  JSON_PATH,
  TEXT_FUNCTIONS,
  MATHS_FUNCTIONS,
  TIME_FUNCTIONS,
];

function overloaded(definitions: readonly FunctionDefinition[]): FunctionDefinition {
  const fitting = (operands: readonly Operand[]) => definitions.find((definition) => definition.signature(operands));
  const operandsOf = ({ args }: Call) => args.map((expression) => ({ expression, isConstant: false }));
  return {
    takes: definitions.map(({ takes }) => takes).join(", or "),
    signature: (operands) => fitting(operands)?.signature(operands),
    evaluate: (call, rows, scope) => fitting(operandsOf(call))!.evaluate(call, rows, scope),
  };
}

export const FUNCTION_NAMES: readonly string[] = [...new Set(TABLES.flatMap((table) => Object.keys(table)))];

const FUNCTIONS = new Map(
  FUNCTION_NAMES.map((name) => {
    const definitions = TABLES.flatMap((table) => table[name] ?? []);
    return [name, definitions.length === 1 ? definitions[0]! : overloaded(definitions)];
  }),
);

export function functionNamed(name: string): FunctionDefinition {
  const definition = FUNCTIONS.get(name);
  if (!definition) throw new Error(`There is no function "${name}".`);
  return definition;
}
