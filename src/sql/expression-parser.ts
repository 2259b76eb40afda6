import { t } from "../columns/t.js";
import type { Place, Syntax } from "../plan/syntax.js";
import { type Operands, readCall } from "./calls.js";
import { type Cursor, wordSet } from "./cursor.js";
import { acceptInterval } from "./intervals.js";
import { acceptConstant, constant, readType, seesNumber } from "./literals.js";
import { checkSize } from "./size-limit.js";
import { balanced, call } from "./trees.js";

/** Call names by operator, from the loosest binding to the tightest. */
const LEVELS: Record<string, string>[] = [
  {
    "=": "=",
    "==": "=",
    "!=": "!=",
    "<>": "!=",
    "<=>": "<=>",
    "<": "<",
    "<=": "<=",
    ">": ">",
    ">=": ">=",
    "!<": ">=",
    "!>": "<=",
  },
  { "|": "|" },
  { "^": "^" },
  { "&": "&" },
  { "<<": "shiftleft", ">>": "shiftright", ">>>": "shiftrightunsigned" },
  { "+": "+", "-": "-", "||": "concat" },
  { "*": "*", "/": "/", "%": "%", DIV: "div" },
];
const OPERATORS = new Map(
  LEVELS.flatMap((names, level) => Object.entries(names).map(([key, name]) => [key, { name, level }] as const)),
);
const WITHOUT_BRACKETS = wordSet("CURRENT_DATE CURRENT_TIMESTAMP");
const PREDICATES = ["BETWEEN", "IN", "LIKE", "ILIKE", "RLIKE", "REGEXP"] as const;

/** Reads expressions, with Spark's precedence. */
export class ExpressionParser implements Operands {
  constructor(readonly cursor: Cursor) {}

  expression(): Syntax {
    const syntax = this.cursor.nested(() => this.joined("or", () => this.joined("and", () => this.negation())));
    return checkSize(syntax, this.cursor.user);
  }

  value(): Syntax {
    return this.cursor.nested(() => this.binary(0));
  }

  argument(): Syntax {
    return this.acceptStar() ?? this.expression();
  }

  selectItem(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    const input = this.argument();
    if (input.kind === "star") {
      const hasExcept = cursor.sees("EXCEPT", "(") && cursor.peek(2).key !== "SELECT";
      if (hasExcept) throw cursor.unsupported("* EXCEPT", "List the columns, or use drop().");
      return input;
    }
    if (cursor.sees("AS", "(")) throw cursor.unsupported("A list of aliases", "Name the columns with LATERAL VIEW.");
    const name = cursor.alias();
    return name === undefined ? input : { kind: "alias", input, name, at: cursor.since(first) };
  }

  private acceptStar(): Syntax | undefined {
    const { cursor } = this;
    const first = cursor.peek();
    const of: string[] = [];
    const isName = (ahead: number) => ["word", "name"].includes(cursor.peek(ahead).kind);
    while (isName(2 * of.length) && cursor.peek(2 * of.length + 1).key === ".")
      of.push(cursor.peek(2 * of.length).value);
    if (cursor.peek(2 * of.length).key !== "*") return undefined;
    for (let i = 0; i <= 2 * of.length; i++) cursor.take();
    return { kind: "star", of, at: cursor.since(first) };
  }

  private call(name: string, args: readonly Syntax[], first: Place): Syntax {
    return call(name, args, this.cursor.since(first));
  }

  private joined(name: "and" | "or", readOperand: () => Syntax): Syntax {
    const operands = [readOperand()];
    while (this.cursor.accept(name.toUpperCase())) operands.push(readOperand());
    return balanced(name, operands);
  }

  private negation(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    if (first.key !== "NOT" && first.key !== "!") return this.predicated();
    cursor.take();
    return this.call("not", [cursor.nested(() => this.negation())], first);
  }

  private predicated(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    const value = this.binary(0);
    if (cursor.accept("IS")) return this.isTest(value, first);
    const isNegated = cursor.acceptOneOf("NOT", "!") !== undefined;
    const word = cursor.acceptOneOf(...PREDICATES);
    if (!word && isNegated) throw cursor.unexpected("BETWEEN, IN, LIKE, ILIKE or RLIKE");
    if (!word) return value;
    const negate = (test: Syntax) => (isNegated ? this.call("not", [test], first) : test);
    if (word === "BETWEEN") return negate(this.between(value, first));
    if (word === "IN") return negate(this.call("in", [value, ...this.bracketedList()], first));
    if (word === "RLIKE" || word === "REGEXP") return negate(this.call("rlike", [value, this.value()], first));

    const name = word.toLowerCase();
    const quantifier = cursor.peek(1).key === "(" ? cursor.acceptOneOf("ANY", "SOME", "ALL") : undefined;
    if (quantifier) {
      const tests = this.bracketedList().map((pattern) => negate(this.call(name, [value, pattern], first)));
      return balanced(quantifier === "ALL" ? "and" : "or", tests);
    }
    const args = [value, this.value()];
    if (cursor.accept("ESCAPE")) args.push(this.primary());
    return negate(this.call(name, args, first));
  }

  private between(value: Syntax, first: Place): Syntax {
    const low = this.value();
    this.cursor.expect("AND");
    const high = this.value();
    return this.call("and", [this.call(">=", [value, low], first), this.call("<=", [value, high], first)], first);
  }

  private isTest(value: Syntax, first: Place): Syntax {
    const { cursor } = this;
    const hasNot = cursor.accept("NOT");
    const word = cursor.acceptOneOf("NULL", "UNKNOWN", "TRUE", "FALSE", "DISTINCT");
    if (!word) throw cursor.unexpected("NULL, TRUE, FALSE or DISTINCT FROM");
    if (word === "NULL" || word === "UNKNOWN") return this.call(hasNot ? "isnotnull" : "isnull", [value], first);
    const isDistinct = word === "DISTINCT";
    if (isDistinct) cursor.expect("FROM");
    const other = isDistinct ? this.value() : constant(t.boolean, word === "TRUE", cursor.since(cursor.peek(-1)));
    const same = this.call("<=>", [value, other], first);
    return hasNot === isDistinct ? same : this.call("not", [same], first);
  }

  private bracketedList(): Syntax[] {
    return this.cursor.inBrackets(() => this.cursor.list(() => this.expression()));
  }

  private binary(loosestLevel: number): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    let left = this.unary();
    for (;;) {
      if (cursor.sees("->")) throw cursor.unsupported("A lambda", "Use explode, or register a function with job.udf.");
      const operator = OPERATORS.get(cursor.peek().key);
      if (!operator || operator.level < loosestLevel) return left;
      cursor.take();
      left = this.call(operator.name, [left, this.binary(operator.level + 1)], first);
    }
  }

  private unary(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    if (seesNumber(cursor) || !cursor.acceptOneOf("-", "+", "~")) return this.postfixed();
    const input = cursor.nested(() => this.unary());
    if (first.key === "+") return input;
    if (first.key === "~") return this.call("~", [input], first);
    if (input.kind !== "interval") return this.call("negative", [input], first);
    return { kind: "interval", months: 0 - input.months, micros: -input.micros, at: cursor.since(first) };
  }

  private postfixed(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    let input = this.primary();
    for (;;) {
      if (cursor.accept(".")) {
        input = { kind: "field", input, name: cursor.anyName("a field's name"), at: cursor.since(first) };
      } else if (cursor.accept("::")) {
        input = { kind: "cast", input, type: readType(cursor), at: cursor.since(first) };
      } else if (cursor.accept("[")) {
        const index = this.value();
        cursor.expect("]");
        input = this.call("[]", [input, index], first);
      } else return input;
    }
  }

  private primary(): Syntax {
    const { cursor } = this;
    const first = cursor.peek();
    const literal = acceptConstant(cursor) ?? acceptInterval(cursor);
    if (literal) return literal;
    if (first.key === "SELECT" || (first.key === "WITH" && cursor.peek(2).key === "AS")) {
      throw cursor.unsupported("A subquery inside an expression", "Use a JOIN, a LEFT SEMI JOIN or a LEFT ANTI JOIN.");
    }
    if (first.key === "(") {
      const items = this.bracketedList();
      return items.length === 1 ? items[0]! : this.call("struct", items, first);
    }
    if (first.key === "CASE") return this.caseExpression();
    if (first.key === "NOT" || !cursor.seesName()) throw cursor.unexpected("an expression");
    cursor.take();
    if (cursor.sees("(")) return ["CAST", "TRY_CAST"].includes(first.key) ? this.cast() : readCall(this, first);
    if (WITHOUT_BRACKETS.has(first.key)) return this.call(first.key.toLowerCase(), [], first);
    const parts = [first.value];
    while (cursor.accept(".")) parts.push(cursor.anyName("a name"));
    const at = cursor.since(first);
    return parts.length === 1 ? { kind: "column", name: first.value, at } : { kind: "path", parts, at };
  }

  private cast(): Syntax {
    const { cursor } = this;
    const first = cursor.peek(-1);
    cursor.expect("(");
    const input = this.expression();
    cursor.expect("AS");
    const type = readType(cursor);
    cursor.expect(")");
    return { kind: "cast", input, type, ...(first.key === "TRY_CAST" && { isTry: true }), at: cursor.since(first) };
  }

  private caseExpression(): Syntax {
    const { cursor } = this;
    const first = cursor.take();
    const subject = cursor.sees("WHEN") ? undefined : this.expression();
    const args: Syntax[] = [];
    cursor.expect("WHEN");
    do {
      const test = this.expression();
      cursor.expect("THEN");
      args.push(subject ? call("=", [subject, test], test.at) : test, this.expression());
    } while (cursor.accept("WHEN"));
    if (cursor.accept("ELSE")) args.push(this.expression());
    cursor.expect("END");
    return this.call("case", args, first);
  }
}
