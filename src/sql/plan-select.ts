import { deduplicateNode, sortNode } from "../analyzer/combine.js";
import { filterNode, selectNode } from "../analyzer/select.js";
import { t } from "../columns/t.js";
import { resolveItems, resolveSyntax } from "../operators/expressions/resolve.js";
import { columnText } from "../plan/expressions/expression-text.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { Grouping } from "./grouping.js";
import {
  aliased,
  aliasTarget,
  byPosition,
  canonical,
  columnNamed,
  findPart,
  hasAggregate,
  identityOf,
  isAggregate,
  isInSchema,
  isReference,
  partsOf,
  unaliased,
  WINDOW_FUNCTIONS,
  withoutAliases,
} from "./names.js";
import type { StarRules } from "./plan-from.js";
import type { Order, Select } from "./query-syntax.js";
import { checkSize } from "./size-limit.js";
import { sqlError } from "./sql-error.js";
import { GENERATORS, mapChildren } from "./trees.js";

export function isBareNull(item: Syntax): boolean {
  const value = unaliased(item);
  return value.kind === "constant" && value.literal.value === null;
}

const columnsOf = (node: PlanNode) => node.schema.map((field) => columnNamed(field.name));

/** Sorts by a node's own columns, by name or position. */
export function sortOutput(node: PlanNode, orders: readonly Order[], analysis: Analysis): PlanNode {
  if (orders.length === 0) return node;
  const columns = columnsOf(node);
  const resolved = orders.flatMap((order) => {
    const { value } = order;
    const isAll = value.kind === "column" && value.name.toLowerCase() === "all" && !isInSchema(value, node.schema);
    const values = isAll ? columns : [byPosition(value, columns, analysis) ?? value];
    return values.map((each) => ({ ...order, value: each }));
  });
  return sortNode(node, resolved, analysis);
}

/** Plans everything in a SELECT that comes after FROM and WHERE. */
export class SelectPlanner {
  /** With no stars, and no use of one another's aliases. */
  private readonly items: Syntax[] = [];

  constructor(
    private readonly select: Select,
    private readonly input: PlanNode,
    private readonly stars: StarRules,
    private readonly analysis: Analysis,
  ) {
    for (const item of select.items) this.items.push(...this.expanded(item));
  }

  /** The columns that are selected bare keep their qualifiers. */
  plan(orders: readonly Order[]): PlanNode {
    const { select, items, analysis } = this;
    const isGrouped = select.groupBy ?? select.having ?? items.some(hasAggregate);
    const grouping = isGrouped ? new Grouping(this.input, this.keys(), analysis) : undefined;
    const outputs = grouping ? items.map((item) => this.grouped(item, grouping)) : items;
    const having = select.having && grouping?.rewrite(this.withoutStars(select.having)[0]!, items);
    const sourceNode = () => {
      const node = grouping?.node() ?? this.input;
      return having ? filterNode(node, having, analysis) : node;
    };

    const selected = selectNode(sourceNode(), outputs, analysis);
    const hidden: Syntax[] = [];
    const sortable = orders.map((order) => {
      const isUnseen = (part: Syntax) => isAggregate(part) || (isReference(part) && !this.isOutput(part, selected));
      if (!findPart(order.value, isUnseen)) return order;
      const value = this.aliasesFirst(order.value);
      const position = this.positionOf(value);
      if (position >= 0 && selected.schema.length === items.length)
        return { ...order, value: columnsOf(selected)[position]! };
      const name = `order by ${hidden.length + 1}`;
      hidden.push(aliased(grouping?.rewrite(value) ?? value, name));
      return { ...order, value: columnNamed(name) };
    });
    if (hidden.length === 0) {
      return sortOutput(
        select.isDistinct ? deduplicateNode(selected, undefined, false, analysis) : selected,
        sortable,
        analysis,
      );
    }

    const widened = selectNode(sourceNode(), [...outputs, ...hidden], analysis);
    if (select.isDistinct) {
      throw sqlError(
        analysis.user,
        "SELECT DISTINCT can be ordered only by what it selects",
        hidden[0]!.at,
        "Select it too.",
      );
    }
    const columns = columnsOf(selected);
    const byName = sortable.map((order) => ({
      ...order,
      value: byPosition(order.value, columns, analysis) ?? order.value,
    }));
    return selectNode(sortOutput(widened, byName, analysis), columns, analysis);
  }

  private isOutput(reference: Syntax, selected: PlanNode): boolean {
    if (!isReference(reference)) return false;
    const isAll = partsOf(reference).join(".").toLowerCase() === "all" && !isInSchema(reference, this.input.schema);
    return isAll || isInSchema(reference, selected.schema);
  }

  private positionOf(value: Syntax): number {
    const identity = (syntax: Syntax) => identityOf(canonical(syntax, this.input.schema));
    return this.items.map((item) => identity(unaliased(item))).indexOf(identity(value));
  }

  /** In ORDER BY an alias hides a column of the same name, except inside an aggregate. */
  private aliasesFirst(syntax: Syntax): Syntax {
    if (isReference(syntax)) return aliasTarget(syntax, this.items) ?? syntax;
    return isAggregate(syntax) ? syntax : mapChildren(syntax, (child) => this.aliasesFirst(child));
  }

  /** Spells out stars, also among a function's arguments. */
  private withoutStars(syntax: Syntax): Syntax[] {
    if (syntax.kind === "call") {
      const countsRows = syntax.name === "count" && !syntax.isDistinct;
      const keeps = (arg: Syntax) => countsRows && arg.kind === "star" && arg.of.length === 0;
      return [{ ...syntax, args: syntax.args.flatMap((arg) => (keeps(arg) ? arg : this.withoutStars(arg))) }];
    }
    if (syntax.kind !== "star") return [mapChildren(syntax, (child) => this.withoutStars(child)[0]!)];
    const { of, at } = syntax;
    const items = resolveItems([syntax], this.input.schema, this.analysis);
    const { hidden, windows } = this.stars;
    return items.flatMap(({ name, qualifier }): Syntax | Syntax[] => {
      if (of.length === 0 && hidden.has(name)) return [];
      if (of.length > 0 && qualifier === undefined) return { kind: "path", parts: [...of, name], at };
      const shown = windows.has(name) ? windows.get(name) : name;
      return shown === undefined ? [] : columnNamed(shown, at);
    });
  }

  private expanded(item: Syntax): Syntax[] {
    const { input, analysis } = this;
    if (item.kind === "star") return this.withoutStars(item);
    if (isBareNull(item)) {
      const typed: Syntax = { kind: "cast", input: unaliased(item), type: t.string, at: item.at };
      return [aliased(typed, item.kind === "alias" ? item.name : "NULL")];
    }
    const value = checkSize(withoutAliases(item, this.items, input.schema), analysis.user);
    return this.withoutStars(isReference(item) && value !== item ? aliased(value, partsOf(item).at(-1)!) : value);
  }

  private keys(): Syntax[] {
    const { select, items, input, analysis } = this;
    const values = items.map(unaliased);
    if (select.groupBy === "all") {
      return values.filter((value) => !hasAggregate(value) && findPart(value, isReference));
    }
    return (select.groupBy ?? []).map((key) => {
      return byPosition(key, values, analysis) ?? checkSize(withoutAliases(key, items, input.schema), analysis.user);
    });
  }

  /** An item over the aggregate's columns, under the name that it would have had without them. */
  private grouped(item: Syntax, grouping: Grouping): Syntax {
    const rewritten = grouping.rewrite(item);
    if (item.kind === "alias" || item.kind === "column") return rewritten;
    if (item.kind === "field") return aliased(rewritten, item.name);
    if (item.kind === "path") {
      return canonical(item, this.input.schema).kind === "column" ? rewritten : aliased(rewritten, item.parts.at(-1)!);
    }
    if (item.kind === "call" && GENERATORS.includes(item.name)) return rewritten;
    const isWindow = (part: Syntax) => {
      const [name = ""] = isReference(part) ? partsOf(part) : part.kind === "call" ? [part.name] : [];
      return WINDOW_FUNCTIONS.includes(name.toLowerCase().replace(/_(start|end)$/, ""));
    };
    if (item.kind === "cast" && hasAggregate(item)) {
      // A cast of a column keeps the column's name, but a cast of an aggregate does not.
      const { schema } = grouping.node();
      return aliased(rewritten, columnText(resolveSyntax(rewritten, schema, this.analysis), schema));
    }
    if (hasAggregate(item) || findPart(item, isWindow)) return rewritten;
    return aliased(rewritten, resolveItems([item], this.input.schema, this.analysis)[0]!.name);
  }
}
