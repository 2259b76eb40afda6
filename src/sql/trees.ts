import type { Place, Syntax } from "../plan/syntax.js";

export type CallSyntax = Extract<Syntax, { kind: "call" }>;

export const GENERATORS = ["explode", "explode_outer", "posexplode", "posexplode_outer"];

export function call(name: string, args: readonly Syntax[], at: Place | undefined): CallSyntax {
  return { kind: "call", name, args, at };
}

export function childrenOf(syntax: Syntax): readonly Syntax[] {
  if (syntax.kind === "call") return syntax.args;
  return "input" in syntax ? [syntax.input] : [];
}

export function mapChildren(syntax: Syntax, change: (child: Syntax) => Syntax): Syntax {
  if (syntax.kind === "call") return { ...syntax, args: syntax.args.map((arg) => change(arg)) };
  return "input" in syntax ? { ...syntax, input: change(syntax.input) } : syntax;
}

/** Joins conditions into a balanced tree, as Spark does, so that a thousand of them do not nest a thousand deep. */
export function balanced(name: "and" | "or", operands: readonly Syntax[]): Syntax {
  if (operands.length === 1) return operands[0]!;
  const middle = Math.ceil(operands.length / 2);
  const halves = [balanced(name, operands.slice(0, middle)), balanced(name, operands.slice(middle))];
  const [first, last] = [operands[0]!.at, operands.at(-1)!.at];
  return call(name, halves, first && last && { ...first, end: last.end });
}
