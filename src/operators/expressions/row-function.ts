import { builderFor } from "../../columns/builder.js";
import { type DataType, typeName } from "../../columns/types.js";
import { cellOfLiteral } from "../../plan/expressions/literal.js";
import { type Kernel, nullIfAnyNull } from "./kernel.js";
import { mistake } from "./mistake.js";
import { convertsTo, type FunctionDefinition, isSameType, isUntypedNull, type Operand } from "./signature.js";
import { BadValue, type Parameter } from "./parameters.js";
import { computeRows, type Result } from "./results.js";
import { withTimeLimit } from "./time-limit.js";

/** One way to call a function. */
export interface Form {
  readonly parameters: readonly Parameter<unknown>[];
  readonly result: DataType;
  readonly kernel: Kernel;
  /** Is given the constant arguments, with undefined for the others, and throws BadValue if no row could succeed. */
  readonly check?: (constants: unknown[]) => void;
}

type ParametersFor<Values> = { readonly [Index in keyof Values]: Parameter<Values[Index]> };
type ConstantsFor<Values extends unknown[]> = { [Index in keyof Values]: Values[Index] | undefined };

export function form<Values extends unknown[]>(
  parameters: ParametersFor<[...Values]>,
  result: DataType,
  compute: NoInfer<(...values: Values) => Result>,
  check?: NoInfer<(...constants: ConstantsFor<Values>) => unknown>,
): Form {
  const all: readonly Parameter<unknown>[] = parameters;
  const kernel: Kernel = (inputs) => {
    const readers = inputs.args.map((column, index) => all[index]!.reader(column));
    const values = all.map((parameter) => parameter.fallback?.()) as Values;
    const computeRow = (row: number) => {
      for (let i = 0; i < readers.length; i++) values[i] = readers[i]!(row);
      return compute(...values);
    };
    const needsTimeLimit = inputs.args.some((column, index) => all[index]!.needsTimeLimit?.(column));
    return computeRows(inputs, needsTimeLimit ? withTimeLimit(inputs, computeRow) : computeRow);
  };
  return { parameters: all, result, kernel, check: (constants) => check?.(...(constants as ConstantsFor<Values>)) };
}

/** The value of an operand that is a constant of the parameter's type, and not null. */
export function constantOf<Value>({ expression }: Operand, parameter: Parameter<Value>): Value | undefined {
  if (expression.kind !== "literal" || expression.value === null) return undefined;
  if (!isSameType(expression.type, parameter.type)) return undefined;
  const builder = builderFor(expression.type, 1);
  builder.append(cellOfLiteral(expression));
  return parameter.reader(builder.finish())(0);
}

/** Runs checks of constant arguments, so that a bad one stops the job instead of failing every row. */
export function beforeStart<Value>(check: () => Value): Value {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    throw mistake(`${error.message}.`, "Correct this argument. docs/functions.md says what each function takes.");
  }
}

function takesCount({ parameters }: Form, count: number): boolean {
  return count <= parameters.length && parameters.slice(count).every((parameter) => parameter.fallback);
}

/** Of the forms that can take the operands, the first of those that need the fewest casts. */
function bestForm(forms: readonly Form[], operands: readonly Operand[]): Form | undefined {
  const castCount = ({ parameters }: Form) =>
    operands.filter(
      (operand, i) => !isUntypedNull(operand) && !isSameType(operand.expression.type, parameters[i]!.type),
    ).length;
  return forms
    .filter((candidate) => takesCount(candidate, operands.length))
    .filter(({ parameters }) => operands.every((operand, i) => convertsTo(operand, parameters[i]!.type)))
    .sort((left, right) => castCount(left) - castCount(right))[0];
}

function formText({ parameters }: Form): string {
  const names = parameters.map(({ type, fallback }) => (fallback ? `optional ${typeName(type)}` : typeName(type)));
  return `(${names.join(", ")})`;
}

/** A function that is computed a row at a time, and is null where any argument is. */
export function rowFunction(...forms: Form[]): FunctionDefinition {
  return {
    takes: forms.map(formText).join(" or "),
    signature(operands) {
      const chosen = bestForm(forms, operands);
      if (!chosen) return undefined;
      const { parameters, result, check } = chosen;
      beforeStart(() => {
        const constants = parameters.map((parameter, i) =>
          operands[i] ? constantOf(operands[i], parameter) : parameter.fallback!(),
        );
        check?.(constants);
      });
      return { args: operands.map((_, i) => parameters[i]!.type), result };
    },
    evaluate: nullIfAnyNull((inputs) => {
      const fits = (candidate: Form) =>
        takesCount(candidate, inputs.args.length) &&
        inputs.args.every(({ type }, i) => isSameType(type, candidate.parameters[i]!.type));
      return forms.find(fits)!.kernel(inputs);
    }),
  };
}

/** A function with one form. */
export function simple<Values extends unknown[]>(...definition: Parameters<typeof form<Values>>): FunctionDefinition {
  return rowFunction(form<Values>(...definition));
}

/** Gives a definition to each of the names in a key such as "upper ucase". */
export function withSynonyms(table: Record<string, FunctionDefinition>): Record<string, FunctionDefinition> {
  const entries = Object.entries(table);
  return Object.fromEntries(entries.flatMap(([names, entry]) => names.split(" ").map((name) => [name, entry])));
}
