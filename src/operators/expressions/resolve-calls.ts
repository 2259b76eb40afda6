import { cellAt } from "../../columns/column.js";
import { type ArrayType, type DataType, typeName } from "../../columns/types.js";
import { suggest } from "../../common/options.js";
import { type Cast, type Expression } from "../../plan/expression.js";
import { callText } from "../../plan/expressions/expression-text.js";
import { literalOf } from "../../plan/expressions/literal.js";
import { AGGREGATE_NAMES } from "../aggregate/functions/index.js";
import { castKernel } from "./cast.js";
import { evaluate } from "./evaluate.js";
import { FUNCTION_NAMES, functionNamed } from "./functions.js";
import { mistake, textOf, typeFact } from "./mistake.js";
import { isSameType, isUntypedList, isUntypedNull, type Operand } from "./signature.js";

const ONE_ROW = { schema: [], length: 1, columns: [] };
const MOST_TYPES_SHOWN = 6;

/** Calls that the analyzer takes out of a query wherever they may stand. One that arrives here is out of place. */
const MISPLACED: [names: readonly string[], what: string, nextStep: string][] = [
  [AGGREGATE_NAMES, "an aggregate", "Use it in agg() after groupBy(), or in SELECT or HAVING, and not inside another."],
  [["window", "session_window"], "a way to group", "Use it as a key of groupBy() or GROUP BY."],
  [
    ["explode", "explode_outer", "posexplode", "posexplode_outer"],
    "a source of rows",
    "Use it as a whole column of select() or SELECT, and only once.",
  ],
  [["asc", "desc"], "an order", "Use it as a whole argument of orderBy()."],
];

export function checkFunctionName(name: string, registered: Iterable<string>): void {
  if (FUNCTION_NAMES.includes(name)) return;
  for (const [names, what, nextStep] of MISPLACED) {
    if (names.includes(name)) throw mistake(`${name}() is ${what}, and cannot stand here.`, nextStep);
  }
  const nearest = suggest(name, [...registered, ...FUNCTION_NAMES, ...MISPLACED.flatMap(([names]) => names)]);
  const nextStep = nearest.startsWith("Did you mean") ? nearest : "Register one of your own with job.udf().";
  throw mistake(`there is no function "${name}".`, nextStep);
}

export function builtInCall(name: string, operands: readonly Operand[]): Expression {
  const definition = functionNamed(name);
  const signature = definition.signature(operands);
  const text = () => callText(name, operands.map(textOf));
  if (signature?.args.length !== operands.length) {
    const facts = [...new Set(operands.filter((operand) => !isUntypedNull(operand)).map(typeFact))];
    const found = facts.length > 0 ? `, but ${facts.slice(0, MOST_TYPES_SHOWN).join(" and ")}` : "";
    throw mistake(
      `${text()} takes ${definition.takes}${found}.`,
      "Check the number of arguments, and convert one of the wrong type with a cast.",
    );
  }
  const manner = { implicit: true, isTry: definition.triesCasts };
  const args = operands.map((operand, index) => convert(operand, signature.args[index]!, manner, text));
  return { kind: "call", type: signature.result, name, args };
}

/** `within` gives the text of the call that needs the conversion, for errors. */
export function convert(
  operand: Operand,
  type: DataType,
  { implicit, isTry }: Pick<Cast, "implicit" | "isTry">,
  within?: () => string,
): Expression {
  const input = operand.expression;
  const cast: Cast = { kind: "cast", type, input, implicit, ...(isTry && { isTry }) };
  if (isUntypedNull(operand)) return { ...literalOf(type, null), foldedFrom: cast };
  if (isSameType(input.type, type)) return input;
  if (isUntypedList(operand) && input.kind === "call" && input.name === type.kind) {
    return { ...input, type, args: input.args.map(() => literalOf((type as ArrayType).element, null)) };
  }
  if (!castKernel(input.type, type)) {
    throw mistake(`${typeFact(operand)}, which cannot be cast to ${typeName(type)}.`, "Cast it to another type first.");
  }
  if (input.kind !== "literal") return cast;

  // A literal is converted once, now, so that a bad one stops the job instead of failing every row.
  const { column, failures } = evaluate(cast, ONE_ROW);
  if (!failures[0]) return { ...literalOf(type, cellAt(column, 0)), foldedFrom: cast };
  const place = within ? `in ${within()}, ` : "";
  throw mistake(`${place}${failures[0].reason}.`, `Write a value that ${typeName(type)} can hold.`);
}
