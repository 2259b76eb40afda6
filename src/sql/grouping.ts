import { aggregateNode } from "../analyzer/aggregate.js";
import { ownName } from "../columns/types.js";
import { locating } from "../operators/expressions/mistake.js";
import { checkFunctionName } from "../operators/expressions/resolve-calls.js";
import { resolveItems, resolveSyntax } from "../operators/expressions/resolve.js";
import { columnText } from "../plan/expressions/expression-text.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import {
  aliased,
  aliasTarget,
  canonical,
  columnNamed,
  findPart,
  identityOf,
  isAggregate,
  isReference,
  isInSchema,
  partsOf,
  refuseAggregates,
  sameName,
  WINDOW_COLUMNS,
  WINDOW_FUNCTIONS,
} from "./names.js";
import { sqlError } from "./sql-error.js";
import { type CallSyntax, GENERATORS, mapChildren } from "./trees.js";

/** Names a struct's fields now, since rewriting turns expressions into columns, which would name them otherwise. */
function withNamedFields(struct: CallSyntax): CallSyntax {
  const args = struct.args.map((arg, i) => {
    if (arg.kind === "path") return aliased(arg, arg.parts.at(-1)!);
    if (arg.kind === "field") return aliased(arg, arg.name);
    return ["call", "cast"].includes(arg.kind) ? aliased(arg, `col${i + 1}`) : arg;
  });
  return { ...struct, args };
}

/**
 * Splits a grouped SELECT in two: an aggregate of keys and calls, and expressions over that aggregate's columns.
 * Each computed column is named by its text, so that an expression over it gets the name that Spark gives it.
 */
export class Grouping {
  private readonly keys: Syntax[] = [];
  private readonly calls: { name: string; call: Syntax }[] = [];
  /** The name of the aggregate's column for each key and call, by its identity. */
  private readonly columns = new Map<string, string>();
  private windowName: string | undefined;

  constructor(
    private readonly input: PlanNode,
    keys: readonly Syntax[],
    private readonly analysis: Analysis,
  ) {
    for (const key of keys) this.addKey(canonical(key, input.schema));
  }

  /** The same expression over the aggregate's columns. A name that is not a key may be an alias of one of `items`. */
  rewrite(syntax: Syntax, items: readonly Syntax[] = []): Syntax {
    if (syntax.kind === "constant" || syntax.kind === "interval") return syntax;
    const bound = canonical(syntax, this.input.schema);
    const name =
      this.columns.get(identityOf(bound)) ?? (isAggregate(bound) ? this.addCall(bound as CallSyntax) : undefined);
    if (name !== undefined) return columnNamed(name, syntax.at);
    if (this.windowName !== undefined) {
      const part = this.windowPart(isReference(syntax) ? canonical(syntax, []) : syntax);
      if (part) return part;
    }
    if (!isReference(syntax)) {
      if (syntax.kind === "call") this.checkName(syntax);
      const parent = syntax.kind === "call" && syntax.name === "struct" ? withNamedFields(syntax) : syntax;
      return mapChildren(parent, (child) => this.rewrite(child, items));
    }
    const target = aliasTarget(syntax, items);
    if (target) return this.rewrite(target);
    if (bound.kind === "field" && this.hasKeyWithin(bound)) return this.rewrite(bound);
    // This throws first if there is no such column.
    resolveItems([syntax], this.input.schema, this.analysis);
    throw this.notGrouped(partsOf(syntax).join("."), syntax);
  }

  /** Call it after the last `rewrite`. */
  node(): PlanNode {
    return aggregateNode(this.input, this.keys, this.calls, this.analysis);
  }

  /** Otherwise a misspelt aggregate would be reported as an argument that is not grouped. */
  private checkName({ name, at }: CallSyntax): void {
    const registered = [...(this.analysis.registered?.keys() ?? [])];
    if ([...registered, ...GENERATORS, ...WINDOW_FUNCTIONS, "window_time"].includes(name)) return;
    locating(at, this.analysis, () => checkFunctionName(name, registered));
  }

  private hasKeyWithin(syntax: Syntax): boolean {
    return findPart(syntax, (part) => this.columns.has(identityOf(part))) !== undefined;
  }

  private windowPart(syntax: Syntax): Syntax | undefined {
    if (syntax.kind === "column") {
      return [this.windowName, ...WINDOW_COLUMNS].some((name) => sameName(name, syntax.name)) ? syntax : undefined;
    }
    if (syntax.kind !== "field") return undefined;
    const { input } = syntax;
    const isOfWindow =
      "name" in input && ["column", "call"].includes(input.kind) && sameName(this.windowName, input.name);
    if (!isOfWindow) return undefined;
    const window = this.rewrite(input);
    const bound = WINDOW_COLUMNS.find((name) => sameName(name, `window_${syntax.name}`));
    return bound ? columnNamed(bound, syntax.at) : { ...syntax, input: window };
  }

  private addKey(key: Syntax): void {
    const identity = identityOf(key);
    if (this.columns.has(identity)) return;
    refuseAggregates(key, "GROUP BY", "Group by a column, or move the aggregate into a subquery.", this.analysis);
    const isWindow = key.kind === "call" && WINDOW_FUNCTIONS.includes(key.name);
    if (isWindow) this.windowName = key.name;
    // A misspelt key has to be reported before any column is found not to be grouped.
    else resolveItems([key], this.input.schema, this.analysis);
    const keepsName = isWindow || key.kind === "column";
    const name = keepsName ? key.name : this.unusedName(this.textOf(key));
    const isEarlierWindow = key.kind === "column" && !isInSchema(key, this.input.schema);
    this.columns.set(identity, isEarlierWindow ? name.split(".").at(-1)! : name);
    this.keys.push(keepsName ? key : aliased(key, name));
  }

  private addCall(call: CallSyntax): string {
    for (const arg of call.args) {
      refuseAggregates(arg, "another aggregate", "Compute the inner one in a subquery.", this.analysis);
    }
    const args = call.args.map((arg) => (arg.kind !== "star" ? this.textOf(arg) : "1"));
    const name = this.unusedName(`${call.name}(${call.isDistinct ? "DISTINCT " : ""}${args.join(", ")})`);
    this.columns.set(identityOf(call), name);
    this.calls.push({ name, call });
    return name;
  }

  private textOf(syntax: Syntax): string {
    const { schema } = this.input;
    return columnText(
      syntax.kind === "constant" ? syntax.literal : resolveSyntax(syntax, schema, this.analysis),
      schema,
    );
  }

  /** Names ignore case, and so two texts can clash, as those with 'a' and 'A' in them do. */
  private unusedName(text: string): string {
    const used = [...this.columns.values(), ...this.input.schema.flatMap((field) => [field.name, ownName(field)])];
    let name = text;
    for (let copy = 2; used.some((each) => sameName(each, name)); copy++) name = `${text}_${copy}`;
    return name;
  }

  private notGrouped(name: string, syntax: Syntax): Error {
    const nextStep = "Add it to GROUP BY, or put it in an aggregate such as max() or first().";
    return sqlError(this.analysis.user, `"${name}" is neither grouped nor aggregated`, syntax.at, nextStep);
  }
}
