import { t } from "../../../columns/t.js";
import { DOUBLE } from "../parameters.js";
import { form, rowFunction, simple, withSynonyms } from "../row-function.js";
import { EXACT } from "./exact.js";
import { ROUNDINGS } from "./rounding.js";

const unary = (compute: (value: number) => number | null) => simple([DOUBLE], t.double, compute);
const binary = (compute: (left: number, right: number) => number) => simple([DOUBLE, DOUBLE], t.double, compute);

/** Even in ANSI mode, Spark gives null where a logarithm is not defined. */
const logarithm = (compute: (value: number) => number) => (value: number) => (value <= 0 ? null : compute(value));

export const MATHS_FUNCTIONS = withSynonyms({
  ...EXACT,
  ...ROUNDINGS,
  "sign signum": unary(Math.sign),
  sqrt: unary(Math.sqrt),
  cbrt: unary(Math.cbrt),
  "pow power": binary(Math.pow),
  exp: unary(Math.exp),
  ln: unary(logarithm(Math.log)),
  log: rowFunction(
    form([DOUBLE], t.double, logarithm(Math.log)),
    form([DOUBLE, DOUBLE], t.double, (base, value) =>
      base <= 0 || value <= 0 ? null : Math.log(value) / Math.log(base),
    ),
  ),
  log10: unary(logarithm(Math.log10)),
  // Spark divides, and so differs from Math.log2 in the last digit.
  log2: unary(logarithm((value) => Math.log(value) / Math.LN2)),
  sin: unary(Math.sin),
  cos: unary(Math.cos),
  tan: unary(Math.tan),
  asin: unary(Math.asin),
  acos: unary(Math.acos),
  atan: unary(Math.atan),
  // Adding zero turns -0 into 0.
  atan2: binary((rise, run) => Math.atan2(rise + 0, run + 0)),
  degrees: unary((radians) => radians * (180 / Math.PI)),
  radians: unary((degrees) => degrees * (Math.PI / 180)),
  hypot: binary(Math.hypot),
  pi: simple([], t.double, () => Math.PI),
  e: simple([], t.double, () => Math.E),
});
