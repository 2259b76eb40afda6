import { t } from "../../columns/t.js";
import type { DataType, Schema } from "../../columns/types.js";
import type { Expression } from "../../plan/expression.js";
import { columnText } from "../../plan/expressions/expression-text.js";
import { literalOf } from "../../plan/expressions/literal.js";
import type { Analysis, Syntax } from "../../plan/syntax.js";
import { type Interval, intervalOf, intervalOperands, scaledInterval } from "./intervals.js";
import { locating, mistake, typeFact } from "./mistake.js";
import { builtInCall, checkFunctionName, convert } from "./resolve-calls.js";
import { columnsOfStar, fieldOperand, fieldsOfStar, startOfPath } from "./resolve-names.js";
import { constantText, isUntypedNull, type Operand } from "./signature.js";

type CallSyntax = Extract<Syntax, { kind: "call" }>;

export interface ResolvedItem {
  readonly name: string;
  readonly expression: Expression;
  readonly qualifier?: string;
}

const computed = (expression: Expression): Operand => ({ expression, isConstant: false });
const textOperand = (text: string): Operand => ({
  expression: literalOf(t.string, Buffer.from(text)),
  isConstant: true,
});
const isWord = (name: string) => /^\w+$/.test(name);

class Resolver {
  constructor(
    private readonly schema: Schema,
    private readonly analysis: Analysis,
  ) {}

  operand(syntax: Syntax): Operand {
    return locating(syntax.at, this.analysis, () => this.resolve(syntax));
  }

  /** One operand, or as many as a star stands for. */
  operands(syntax: Syntax): Operand[] {
    if (syntax.kind !== "star") return [this.operand(syntax)];
    const expand = () => columnsOfStar(syntax.of, this.schema) ?? fieldsOfStar(this.path(syntax.of));
    return locating(syntax.at, this.analysis, expand);
  }

  private resolve(syntax: Syntax): Operand {
    switch (syntax.kind) {
      case "column":
        return this.path([syntax.name]);
      case "path":
        return this.path(syntax.parts);
      case "constant":
        return { expression: syntax.literal, isConstant: !syntax.isTyped };
      case "alias": {
        const { expression, isConstant } = this.operand(syntax.input);
        return { expression, isConstant, name: syntax.name };
      }
      case "cast": {
        const input = this.operand(syntax.input);
        const expression = convert(input, syntax.type, { implicit: false, isTry: syntax.isTry });
        return { expression, isConstant: false, name: input.name, isNameBorrowed: true };
      }
      case "field":
        return this.member(this.operand(syntax.input), syntax.name);
      case "call":
        return this.call(syntax);
      case "star":
        throw mistake("* cannot stand here.", "Use it in a list of columns, or in a call such as struct(*).");
      case "interval":
        throw mistake("an interval cannot stand here.", "Add it to a timestamp or a date, or subtract it from one.");
    }
  }

  private path(parts: readonly string[]): Operand {
    const { start, rest } = startOfPath(parts, this.schema, this.analysis.user);
    return rest.reduce((owner, name) => this.member(owner, name), start);
  }

  private member(owner: Operand, name: string): Operand {
    if (owner.expression.type.kind !== "map") return fieldOperand(owner, name);
    return { ...computed(builtInCall("[]", [owner, textOperand(name)])), name };
  }

  private call(syntax: CallSyntax): Operand {
    const { name, args } = syntax;
    const registered = this.analysis.registered?.get(name);
    if (!registered && name !== "window_time") checkFunctionName(name, this.analysis.registered?.keys() ?? []);
    if (syntax.isDistinct) throw mistake(`${name}() is not an aggregate.`, "Remove DISTINCT.");
    const withInterval = registered ? undefined : this.callWithInterval(syntax);
    if (withInterval) return computed(withInterval);

    const operands = args.flatMap((arg) => (isWord(name) ? this.operands(arg) : this.operand(arg)));
    if (registered) {
      const { type, functionIndex } = registered;
      return computed({ kind: "udf", name, functionIndex, type, args: operands.map(({ expression }) => expression) });
    }
    if (name === "window_time") return this.windowTime(operands);
    const key = name === "[]" ? constantText(operands[1]!) : undefined;
    if (typeof key === "string" && hasFields(operands[0]!, operands[1]!)) return fieldOperand(operands[0]!, key);
    const isConstant = name === "array" ? operands.every(isUntypedNull) : name === "map" && operands.length === 0;
    return { expression: builtInCall(name, operands), isConstant };
  }

  private callWithInterval({ name, args }: CallSyntax): Expression | undefined {
    if (!["+", "-", "sequence"].includes(name)) return undefined;
    const [first, second, third] = args.map(intervalOf);
    if (name === "sequence") {
      if (!third || args.length !== 3) return undefined;
      return builtInCall(name, [this.operand(args[0]!), this.operand(args[1]!), ...intervalOperands(third)]);
    }
    if (second) return shifted(this.operand(args[0]!), name === "+" ? second : scaledInterval(second, -1));
    return first && name === "+" ? shifted(this.operand(args[1]!), first) : undefined;
  }

  /** The last instant of a window, by which its row belongs to a wider one. */
  private windowTime(operands: readonly Operand[]): Operand {
    if (operands.length !== 1 || operands[0]!.expression.type.kind !== "struct") {
      throw mistake("window_time takes one window.", "Write window_time(window), after grouping by a window.");
    }
    const expression = shifted(fieldOperand(operands[0]!, "end"), { months: 0, micros: -1n });
    return { ...computed(expression), name: `window_time(${operands[0]!.name ?? "window"})`, isNameBorrowed: true };
  }
}

/** Whether `owner[key]` is a field: an array of structs is also indexed by number. */
function hasFields({ expression: { type } }: Operand, key: Operand): boolean {
  const struct = type.kind === "array" ? type.element : type;
  return struct.kind === "struct" && key.expression.type.kind === "string";
}

function shifted(time: Operand, interval: Interval): Expression {
  const { kind } = time.expression.type;
  const isText = kind === "string" && !isUntypedNull(time);
  if (isText ? interval.months !== 0 : kind !== "date" && kind !== "timestamp" && !isUntypedNull(time)) {
    throw mistake(`an interval moves a TIMESTAMP or a DATE, but ${typeFact(time)}.`, "Cast it to one.");
  }
  const moved = builtInCall("add_interval", [time, ...intervalOperands(interval)]);
  // As in Spark, text that is moved is text again.
  return isText ? convert(computed(moved), t.string, { implicit: true }) : moved;
}

function settled(operand: Operand, syntax: Syntax, analysis: Analysis): Expression {
  return locating(syntax.at, analysis, () => {
    if (!isUntypedNull(operand)) return operand.expression;
    throw mistake("NULL has no type here.", 'Give it one: lit(null).cast("STRING"), or CAST(NULL AS STRING).');
  });
}

/** Finds the columns and settles every type. */
export function resolveSyntax(syntax: Syntax, schema: Schema, analysis: Analysis): Expression {
  return settled(new Resolver(schema, analysis).operand(syntax), syntax, analysis);
}

/** Resolves a list of columns: stars are expanded, and each result is named as Spark names it. */
export function resolveItems(items: readonly Syntax[], schema: Schema, analysis: Analysis): ResolvedItem[] {
  const resolver = new Resolver(schema, analysis);
  return items.flatMap((item) =>
    resolver.operands(item).map((operand) => {
      const expression = settled(operand, item, analysis);
      const { name, qualifier } = operand.column ?? { name: operand.name ?? columnText(expression, schema) };
      return qualifier === undefined ? { name, expression } : { name, expression, qualifier };
    }),
  );
}

/** Converts an expression with a cast that its text does not show. */
export function castTo(expression: Expression, type: DataType, analysis: Analysis): Expression {
  return locating(undefined, analysis, () => convert(computed(expression), type, { implicit: true }));
}
