import { ARITHMETIC } from "./arithmetic.js";
import { COMPARISONS } from "./comparison.js";
import { CONDITIONALS } from "./conditional.js";
import { LOGIC } from "./logic.js";
import type { FunctionDefinition } from "./signature.js";
import { STRINGS } from "./strings.js";

// One entry holds all there is to a function: its types, and how it is computed. Checkpoints store these names.
const FUNCTIONS = new Map(Object.entries({ ...ARITHMETIC, ...COMPARISONS, ...LOGIC, ...CONDITIONALS, ...STRINGS }));

export function functionNamed(name: string): FunctionDefinition {
  const definition = FUNCTIONS.get(name);
  if (!definition) throw new Error(`There is no function "${name}".`);
  return definition;
}
