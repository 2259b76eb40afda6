import { deduplicateNode, limitNode, unionNode } from "../analyzer/combine.js";
import { selectNode, unqualifyNode } from "../analyzer/select.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Analysis } from "../plan/syntax.js";
import { aliased, columnNamed, unaliased } from "./names.js";
import { FromPlanner, renamed } from "./plan-from.js";
import { isBareNull, SelectPlanner, sortOutput } from "./plan-select.js";
import { parseQuery } from "./query-parser.js";
import type { Order, Query, Select, Sorted, Union, With } from "./query-syntax.js";
import { locating } from "./sql-error.js";

/** Which of a query's columns are a bare NULL, which has no type until a UNION gives it one. */
function bareNulls(query: Query, width: number): boolean[] {
  const isOneEach = query.kind === "select" && query.items.length === width;
  return isOneEach ? query.items.map(isBareNull) : [];
}

class QueryPlanner {
  constructor(
    private readonly views: ReadonlyMap<string, PlanNode>,
    private readonly analysis: Analysis,
  ) {}

  query(query: Query): PlanNode {
    switch (query.kind) {
      case "select":
        return this.select(query, []);
      case "union":
        return this.union(query);
      case "sorted":
        return this.sorted(query);
      case "with":
        return this.withClause(query);
    }
  }

  private withClause({ definitions, input }: With): PlanNode {
    const views = new Map(this.views);
    const planner = new QueryPlanner(views, this.analysis);
    for (const { alias, query } of definitions)
      views.set(alias.name.toLowerCase(), renamed(planner.query(query), alias, this.analysis));
    return planner.query(input);
  }

  private sorted({ input, orders, limit, at }: Sorted): PlanNode {
    return locating(at, () => {
      const node =
        input.kind === "select" ? this.select(input, orders) : sortOutput(this.query(input), orders, this.analysis);
      return limit === undefined ? node : limitNode(node, limit, this.analysis);
    });
  }

  private union(union: Union): PlanNode {
    const nodes = union.inputs.map((input) => this.query(input));
    const nulls = union.inputs.map((input, i) => bareNulls(input, nodes[i]!.schema.length));
    const typed = nodes.map((node, i) => {
      if (!nulls[i]!.includes(true)) return node;
      const items = node.schema.map((field, column) => {
        const type = nodes.find((_, other) => !nulls[other]![column])?.schema[column]?.type;
        if (!nulls[i]![column] || !type) return columnNamed(field.name);
        return aliased(
          { kind: "cast", input: unaliased((union.inputs[i] as Select).items[column]!), type },
          field.name,
        );
      });
      return selectNode(node, items, this.analysis);
    });
    return locating(union.at, () => {
      const node = unionNode(typed, this.analysis);
      return union.isDistinct ? deduplicateNode(node, undefined, false, this.analysis) : node;
    });
  }

  private select(select: Select, orders: readonly Order[]): PlanNode {
    const from = new FromPlanner(this.views, (query) => this.query(query), this.analysis);
    return locating(select.at, () => {
      const planner = new SelectPlanner(select, from.plan(select), from.stars, this.analysis);
      return unqualifyNode(planner.plan(orders));
    });
  }
}

/** Plans a SELECT in Spark's dialect. `views` are by name in lower case. */
export function planQuery(text: string, views: ReadonlyMap<string, PlanNode>, analysis: Analysis): PlanNode {
  return new QueryPlanner(views, analysis).query(parseQuery(text, analysis.user));
}
