import { cellAt } from "../../../columns/column.js";
import { type DataType, typeName } from "../../../columns/types.js";
import { OncewardError } from "../../../common/errors.js";
import { columnsUsed, type Expression, expressionText } from "../../../plan/expression.js";
import { cellOfLiteral } from "../../../plan/expressions/literal.js";
import { evaluate } from "../../expressions/evaluate.js";
import { doubleOf } from "./cells.js";

/** A set of types, with the words that end "It takes ...". */
export interface Accepted {
  readonly words: string;
  has(type: DataType): boolean;
}

function holdsMap(type: DataType): boolean {
  if (type.kind === "struct") return type.fields.some((field) => holdsMap(field.type));
  return type.kind === "array" ? holdsMap(type.element) : type.kind === "map";
}

export const ANY: Accepted = { words: "any value", has: () => true };
export const BOOLEAN: Accepted = { words: "a BOOLEAN", has: (type) => type.kind === "boolean" };
export const COMPARABLE: Accepted = { words: "values that can be compared", has: (type) => !holdsMap(type) };
export const NUMBER: Accepted = {
  words: "a number",
  has: (type) => ["int", "bigint", "double", "decimal"].includes(type.kind),
};

const ONE_ROW = { schema: [], length: 1, columns: [] };

function constantCell(expression: Expression) {
  if (expression.kind === "literal") return cellOfLiteral(expression);
  if (columnsUsed(expression).length > 0) return null;
  const { column, failures } = evaluate(expression, ONE_ROW);
  return failures.length > 0 ? null : cellAt(column, 0);
}

/** The arguments of one call, which its function reads from left to right. */
export class Arguments {
  /** Those that are evaluated for each row. */
  readonly values: Expression[] = [];
  private position = 0;

  constructor(
    private readonly name: string,
    private readonly given: readonly Expression[],
    private readonly user: string,
  ) {}

  get hasMore(): boolean {
    return this.position < this.given.length;
  }

  value(accepted: Accepted, what = "a column or an expression"): DataType {
    const expression = this.next(what);
    if (!accepted.has(expression.type)) {
      const facts = `takes ${accepted.words}, but ${expressionText(expression)} is ${typeName(expression.type)}`;
      throw this.mistake(facts, "Cast it, or use another column.");
    }
    this.values.push(expression);
    return expression.type;
  }

  /** An optional constant. */
  flag(what: string): boolean {
    if (!this.hasMore) return false;
    const expression = this.next(what);
    const cell = constantCell(expression);
    if (typeof cell === "boolean") return cell;
    throw this.mistake(`cannot take ${expressionText(expression)} as ${what}`, "Write true or false.");
  }

  /** An optional constant. */
  number(what: string, least: number, most: number): number | undefined {
    return this.hasMore ? this.numberIn(this.next(what), what, least, most) : undefined;
  }

  /** A constant, or an array of them. */
  numbers(what: string, least: number, most: number): number | number[] {
    const expression = this.next(what);
    if (expression.kind !== "call" || expression.name !== "array") return this.numberIn(expression, what, least, most);
    if (expression.args.length === 0) throw this.mistake(`cannot take an empty array as ${what}`, "Give at least one.");
    return expression.args.map((item) => this.numberIn(item, what, least, most));
  }

  checkAllRead(): void {
    if (!this.hasMore) return;
    const surplus = this.given.slice(this.position).map(expressionText).join(", ");
    throw this.mistake("has too many arguments", `Remove ${surplus}.`);
  }

  mistake(facts: string, nextStep: string): OncewardError {
    return new OncewardError("INVALID_JOB", `${this.user}: ${this.name} ${facts}.`, nextStep);
  }

  private next(what: string): Expression {
    const expression = this.given[this.position++];
    if (expression) return expression;
    throw this.mistake(`needs ${what}`, `Give it as argument ${this.position}.`);
  }

  private numberIn(expression: Expression, what: string, least: number, most: number): number {
    const cell = NUMBER.has(expression.type) ? constantCell(expression) : null;
    const value = cell === null ? NaN : doubleOf(cell as number | bigint, expression.type);
    if (value >= least && value <= most) return value;
    const facts = `cannot take ${expressionText(expression)} as ${what}`;
    throw this.mistake(facts, `Write a constant number from ${least} to ${most}.`);
  }
}
