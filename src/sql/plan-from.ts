import { watermarkNode } from "../analyzer/combine.js";
import { joinNode } from "../analyzer/join.js";
import { filterNode, itemOf, projectNode, qualifyNode, selectNode } from "../analyzer/select.js";
import { type Field, fieldsNamed, findField, ownName } from "../columns/types.js";
import { suggest } from "../common/options.js";
import type { PlanNode } from "../plan/plan-node.js";
import type { Analysis, Syntax } from "../plan/syntax.js";
import { aliased, columnNamed, refuseAggregates, WINDOW_COLUMNS, WINDOW_FUNCTIONS } from "./names.js";
import type { Join, LateralView, Query, Relation, Select, Table, TableAlias, Watermark } from "./query-syntax.js";
import { splitWindow } from "./split-window.js";
import { locating, sqlError } from "./sql-error.js";
import { balanced, call } from "./trees.js";

const ALL_COLUMNS: Syntax = { kind: "star", of: [] };

function checkedNames({ name, columns = [], at }: TableAlias, count: number, { user }: Analysis): readonly string[] {
  if (columns.length === count) return columns;
  const problem = `"${name}" has ${count} ${count === 1 ? "column" : "columns"}, not ${columns.length}`;
  throw sqlError(user, problem, at, "Give one name for each column.");
}

/** Gives the columns the names that an alias lists, if it lists any. */
export function renamed(node: PlanNode, alias: TableAlias | undefined, analysis: Analysis): PlanNode {
  if (!alias?.columns) return node;
  const names = checkedNames(alias, node.schema.length, analysis);
  const items = node.schema.map((field, i) => aliased(columnNamed(field.name), names[i]!));
  return locating(alias.at, () => selectNode(node, items, analysis));
}

/** Where a star differs from the columns of the plan. */
export interface StarRules {
  /** Each side's key of a join with USING, which a bare star gives only once. */
  readonly hidden: Set<string>;
  /** A window that was split is given whole in place of its start, and nothing is given in place of its end. */
  readonly windows: Map<string, string | undefined>;
}

/** Plans the FROM and WHERE of one SELECT. */
export class FromPlanner {
  readonly stars: StarRules = { hidden: new Set(), windows: new Map() };
  private unnamedSubqueries = 0;

  constructor(
    private readonly views: ReadonlyMap<string, PlanNode>,
    private readonly planSubquery: (query: Query) => PlanNode,
    private readonly analysis: Analysis,
  ) {}

  /** The rows after FROM and WHERE. */
  plan({ from, where }: Select): PlanNode {
    if (!where) return this.relation(from);
    refuseAggregates(where, "WHERE", "Move the condition to HAVING.", this.analysis);
    // In FROM a, b WHERE a.id = b.id, the join needs the condition to find its keys and to free its state.
    if (from.kind === "join" && !from.on) return this.join({ ...from, on: { condition: where } });
    return filterNode(this.relation(from), where, this.analysis);
  }

  private relation(relation: Relation): PlanNode {
    if (relation.kind === "table") return this.table(relation);
    return relation.kind === "join" ? this.join(relation) : this.lateralView(relation);
  }

  private join({ left, right, type, on, at }: Join): PlanNode {
    if (on && "condition" in on) refuseAggregates(on.condition, "ON", "Compute it in a subquery.", this.analysis);
    const sides = [this.relation(left), this.relation(right)] as const;
    const qualifiers = new Set(sides[0].schema.map((field) => field.qualifier?.toLowerCase()));
    const shared = sides[1].schema.find(({ qualifier }) => qualifier && qualifiers.has(qualifier.toLowerCase()));
    if (shared) {
      const problem = `both sides of the join are named "${shared.qualifier}"`;
      throw sqlError(this.analysis.user, problem, at, "Give one of them another name with AS.");
    }
    return locating(at, () =>
      on && "using" in on ? this.joinUsing(...sides, type, on.using) : joinNode(...sides, type, on, this.analysis),
    );
  }

  /** Unlike the typed API's join, this keeps each side's own key, since SQL can still ask for it by its qualifier. */
  private joinUsing(left: PlanNode, right: PlanNode, type: Join["type"], using: readonly string[]): PlanNode {
    const { analysis } = this;
    const isWindow = (name: string) =>
      WINDOW_FUNCTIONS.includes(name.toLowerCase()) && fieldsNamed(left.schema, name).length === 0;
    const pairs = using
      .flatMap((name) => (isWindow(name) ? WINDOW_COLUMNS : name))
      .map((name) => [
        findField(left.schema, name, `${analysis.user}, on the left`),
        findField(right.schema, name, `${analysis.user}, on the right`),
      ]);
    const columnsOf = (fields: readonly Field[]) => fields.map(({ name }) => columnNamed(name));
    const condition = balanced(
      "and",
      pairs.map((pair) => call("=", columnsOf(pair), undefined)),
    );
    const joined = joinNode(left, right, type, { condition }, analysis);
    const keys = pairs.map((pair) => {
      const sides = columnsOf(pair);
      return aliased(
        type === "full" ? call("coalesce", sides, undefined) : sides[type === "right" ? 1 : 0]!,
        ownName(pair[0]!),
      );
    });
    const used = pairs.flat();
    const window = using.find(isWindow);
    const startName = pairs.flat().find((field) => ownName(field) === "window_start")?.name ?? "";
    if (window && this.stars.windows.has(startName))
      this.stars.windows.set("window_start", window).set("window_end", undefined);
    for (const { name, qualifier } of used) if (qualifier !== undefined) this.stars.hidden.add(name);
    const kept = joined.schema.filter((field) => field.qualifier !== undefined || !used.includes(field));
    return selectNode(joined, [...keys, ...columnsOf(kept)], analysis);
  }

  private table({ source, alias, watermark, at }: Table): PlanNode {
    const isView = typeof source === "string";
    const node = isView ? this.views.get(source.toLowerCase()) : this.planSubquery(source);
    if (!node) {
      const name = source as string;
      const nextStep =
        this.views.size > 0 ? suggest(name, [...this.views.keys()]) : `Define it with .asView("${name}").`;
      throw sqlError(this.analysis.user, `there is no view "${name}"`, at, nextStep);
    }
    // Every column gets a qualifier, so that a name on both sides of a join is ambiguous and never one side's by chance.
    const qualifier = alias?.name ?? (isView ? source : `subquery${++this.unnamedSubqueries}`);
    const table = this.withWindowSplit(renamed(node, alias, this.analysis), qualifier);
    return locating(at, () =>
      qualifyNode(watermark ? this.watermarked(table, qualifier, watermark) : table, qualifier),
    );
  }

  private withWindowSplit(table: PlanNode, qualifier: string): PlanNode {
    const name = WINDOW_FUNCTIONS.find((each) => table.schema.some((field) => field.name === each));
    const split = name === undefined ? undefined : splitWindow(table, name);
    if (split)
      this.stars.windows
        .set(`${qualifier}.window_start`, `${qualifier}.${name}`)
        .set(`${qualifier}.window_end`, undefined);
    return split ?? table;
  }

  private watermarked(table: PlanNode, qualifier: string, { column, delayMs, at }: Watermark): PlanNode {
    return locating(at, () => {
      const qualified = qualifyNode(table, qualifier);
      const input = column.kind === "alias" ? selectNode(qualified, [ALL_COLUMNS, column], this.analysis) : qualified;
      const [field] = selectNode(qualified, [column], this.analysis).schema;
      if (column.kind === "path" && field!.qualifier === undefined) {
        throw sqlError(
          this.analysis.user,
          "a watermark on a struct's field needs a name",
          column.at,
          "Add AS and a name after it.",
        );
      }
      return watermarkNode(input, { column: field!.name, delayMs }, this.analysis);
    });
  }

  private lateralView({ input, generator, alias }: LateralView): PlanNode {
    const table = this.relation(input);
    return locating(alias.at, () => {
      const exploded = selectNode(table, [ALL_COLUMNS, generator], this.analysis);
      const added = exploded.schema.slice(table.schema.length);
      const names = alias.columns ? checkedNames(alias, added.length, this.analysis) : added.map(ownName);
      const items = added.map((field, i) => ({
        ...itemOf(field),
        name: `${alias.name}.${names[i]}`,
        qualifier: alias.name,
      }));
      return projectNode(exploded, [...table.schema.map(itemOf), ...items], this.analysis.user);
    });
  }
}
