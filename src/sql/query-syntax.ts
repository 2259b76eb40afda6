import type { Place, Syntax } from "../plan/syntax.js";

/** A query as it was written, before it meets the views. */
export type Query = Select | Union | Sorted | With;

export interface Select {
  readonly kind: "select";
  readonly isDistinct: boolean;
  readonly items: readonly Syntax[];
  readonly from: Relation;
  readonly where?: Syntax;
  readonly groupBy?: readonly Syntax[] | "all";
  readonly having?: Syntax;
  readonly at: Place;
}

export interface Union {
  readonly kind: "union";
  readonly inputs: readonly Query[];
  readonly isDistinct: boolean;
  readonly at: Place;
}

export interface Order {
  readonly value: Syntax;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** ORDER BY, LIMIT or both. */
export interface Sorted {
  readonly kind: "sorted";
  readonly input: Query;
  readonly orders: readonly Order[];
  readonly limit?: number;
  readonly at: Place;
}

/** A name for a table, and perhaps new names for its columns. */
export interface TableAlias {
  readonly name: string;
  readonly columns?: readonly string[];
  readonly at: Place;
}

export interface With {
  readonly kind: "with";
  readonly definitions: readonly { readonly alias: TableAlias; readonly query: Query }[];
  readonly input: Query;
}

export type Relation = Table | Join | LateralView;

export interface Watermark {
  readonly column: Syntax;
  readonly delayMs: number;
  readonly at: Place;
}

export interface Table {
  readonly kind: "table";
  /** A view's name, or a subquery. */
  readonly source: string | Query;
  readonly alias?: TableAlias;
  readonly watermark?: Watermark;
  readonly at: Place;
}

export interface Join {
  readonly kind: "join";
  readonly left: Relation;
  readonly right: Relation;
  readonly type: "inner" | "left" | "right" | "full" | "semi" | "anti";
  readonly on?: { readonly condition: Syntax } | { readonly using: readonly string[] };
  readonly at: Place;
}

export interface LateralView {
  readonly kind: "lateralView";
  readonly input: Relation;
  readonly generator: Syntax;
  readonly alias: TableAlias;
}
