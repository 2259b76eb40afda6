import { cellAt } from "../../columns/column.js";
import { type DataType, findField, isNested, type Schema, typeName } from "../../columns/types.js";
import { OncewardError } from "../../common/errors.js";
import { suggest } from "../../common/options.js";
import { type Expression, expressionText, type Literal } from "../../plan/expression.js";
import { callText } from "../../plan/expressions/expression-text.js";
import { literalOf } from "../../plan/expressions/literal.js";
import { castKernel } from "./cast.js";
import { evaluate } from "./evaluate.js";
import { functionNamed } from "./functions.js";
import { isSameType, isUntypedNull, type Operand } from "./signature.js";

/** An expression as the user wrote it, before it meets a schema. */
export type Syntax =
  | { readonly kind: "column"; readonly name: string }
  | { readonly kind: "constant"; readonly literal: Literal }
  | { readonly kind: "cast"; readonly input: Syntax; readonly type: DataType }
  | { readonly kind: "field"; readonly input: Syntax; readonly name: string }
  | { readonly kind: "call"; readonly name: string; readonly args: readonly Syntax[] };

const ONE_ROW = { schema: [], length: 1, columns: [] };
const MOST_TYPES_SHOWN = 6;

const textOf = (operand: Operand) => expressionText(operand.expression);
const typeFact = (operand: Operand) => `${textOf(operand)} is ${typeName(operand.expression.type)}`;

class Resolver {
  constructor(
    private readonly schema: Schema,
    private readonly user: string,
  ) {}

  resolve(syntax: Syntax): Expression {
    const operand = this.operand(syntax);
    if (isUntypedNull(operand)) throw this.mistake("NULL has no type here.", 'Give it one: lit(null).cast("STRING").');
    return operand.expression;
  }

  private operand(syntax: Syntax): Operand {
    if (syntax.kind === "constant") return { expression: syntax.literal, isConstant: true };
    return { expression: this.typed(syntax), isConstant: false };
  }

  private typed(syntax: Exclude<Syntax, { kind: "constant" }>): Expression {
    switch (syntax.kind) {
      case "column": {
        const { name, type } = findField(this.schema, syntax.name, this.user);
        return { kind: "column", name, type };
      }
      case "cast":
        return this.convert(this.operand(syntax.input), syntax.type, false);
      case "field":
        return this.field(this.operand(syntax.input), syntax.name);
      case "call":
        return this.call(
          syntax.name,
          syntax.args.map((arg) => this.operand(arg)),
        );
    }
  }

  private field(operand: Operand, wanted: string): Expression {
    const input = operand.expression;
    if (input.type.kind !== "struct") {
      throw this.mistake(`there is no field "${wanted}": ${typeFact(operand)}.`, "Use getField on a STRUCT.");
    }
    const { fields } = input.type;
    const field = fields.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
    if (field) return { kind: "field", type: field.type, input, name: field.name };
    const names = fields.map(({ name }) => name);
    throw this.mistake(`${textOf(operand)} has no field "${wanted}".`, suggest(wanted, names));
  }

  private call(name: string, operands: readonly Operand[]): Expression {
    const definition = functionNamed(name);
    const signature = definition.signature(operands);
    const text = () => callText(name, operands.map(textOf));
    if (!signature) {
      const facts = new Set(operands.filter((operand) => !isUntypedNull(operand)).map(typeFact));
      throw this.mistake(
        `${text()} takes ${definition.takes}, but ${[...facts].slice(0, MOST_TYPES_SHOWN).join(" and ")}.`,
        "Convert the one of the wrong type with .cast(type).",
      );
    }
    const args = operands.map((operand, index) => this.convert(operand, signature.args[index]!, true, text));
    return { kind: "call", type: signature.result, name, args };
  }

  private convert(operand: Operand, type: DataType, implicit: boolean, within?: () => string): Expression {
    const input = operand.expression;
    const cast: Expression = { kind: "cast", type, input, implicit };
    if (isUntypedNull(operand)) return { ...literalOf(type, null), written: expressionText(cast) };
    if (isSameType(input.type, type)) return input;
    if (!castKernel(input.type, type)) {
      const fix =
        isNested(input.type) || isNested(type) ? "Convert nested values in map()." : "Cast it to another type first.";
      throw this.mistake(`${typeFact(operand)}, which cannot be cast to ${typeName(type)}.`, fix);
    }
    if (input.kind !== "literal") return cast;

    // A literal is converted once, now, so that a bad one stops the job instead of failing every row.
    const { column, failures } = evaluate(cast, ONE_ROW);
    if (!failures[0]) return { ...literalOf(type, cellAt(column, 0)), written: expressionText(cast) };
    const place = within ? `in ${within()}, ` : "";
    throw this.mistake(`${place}${failures[0].reason}.`, `Write a value that ${typeName(type)} can hold.`);
  }

  private mistake(facts: string, nextStep: string): OncewardError {
    return new OncewardError("INVALID_JOB", `${this.user}: ${facts}`, nextStep);
  }
}

/** Finds the columns and settles every type. `user` names the call that was given the expression, for errors. */
export function resolveSyntax(syntax: Syntax, schema: Schema, user: string): Expression {
  return new Resolver(schema, user).resolve(syntax);
}
