import type { Syntax } from "../plan/syntax.js";
import { Cursor, wordSet } from "./cursor.js";
import { ExpressionParser } from "./expression-parser.js";
import type { Order, Query, Select, With } from "./query-syntax.js";
import { RelationParser } from "./relation-parser.js";

const STATEMENTS = wordSet("ALTER CREATE DELETE DESCRIBE DROP EXPLAIN INSERT MERGE SET SHOW TRUNCATE UPDATE USE");

/** Clauses of Spark's that are refused by name, and what to write instead. */
const UNSUPPORTED_CLAUSES: Record<string, string> = {
  EXCEPT: "Use a LEFT ANTI JOIN.",
  MINUS: "Use a LEFT ANTI JOIN.",
  INTERSECT: "Use a LEFT SEMI JOIN.",
  OFFSET: "Use LIMIT alone.",
  QUALIFY: "Use dropDuplicates, or an aggregate.",
  "SORT BY": "Use ORDER BY.",
  "CLUSTER BY": "Remove it.",
  "DISTRIBUTE BY": "Remove it.",
  PIVOT: "Use aggregates with FILTER (WHERE ...).",
  UNPIVOT: "Use UNION ALL.",
  TABLESAMPLE: "Use WHERE.",
  "WITH ROLLUP": "Use one query for each grouping.",
  "WITH CUBE": "Use one query for each grouping.",
  "GROUPING SETS": "Use one query for each grouping.",
};

class QueryParser {
  private readonly expressions: ExpressionParser;
  private readonly relations: RelationParser;

  constructor(private readonly cursor: Cursor) {
    this.expressions = new ExpressionParser(cursor);
    this.relations = new RelationParser(this.expressions, () => this.query());
  }

  query(): Query {
    return this.cursor.nested(() => (this.cursor.accept("WITH") ? this.withClause() : this.sorted()));
  }

  private withClause(): With {
    const { cursor } = this;
    if (cursor.sees("RECURSIVE")) throw cursor.unsupported("WITH RECURSIVE", "Write each step as its own query.");
    const seen = new Set<string>();
    const definitions = cursor.list(() => {
      const at = cursor.peek();
      const name = cursor.name("a name for the query");
      if (seen.has(name.toLowerCase())) throw cursor.error(`WITH defines "${name}" twice`, at, "Rename one of them.");
      seen.add(name.toLowerCase());
      const columns = cursor.sees("(") && !this.relations.seesQuery() ? this.relations.columnNames() : undefined;
      cursor.accept("AS");
      return { alias: { name, columns, at }, query: cursor.inBrackets(() => this.query()) };
    });
    return { kind: "with", definitions, input: this.sorted() };
  }

  private sorted(): Query {
    const { cursor } = this;
    const input = this.union(this.term());
    const first = cursor.peek();
    const orders = this.acceptBy("ORDER") ? cursor.list(() => this.order()) : [];
    const limit = cursor.accept("LIMIT") && !cursor.accept("ALL") ? this.limit() : undefined;
    this.refuseUnsupportedClause();
    if (orders.length === 0 && limit === undefined) return input;
    if (cursor.sees("UNION")) {
      throw cursor.error(
        "UNION cannot follow ORDER BY or LIMIT",
        cursor.peek(),
        "Put the query before it in brackets.",
      );
    }
    return { kind: "sorted", input, orders, limit, at: cursor.since(first) };
  }

  private acceptBy(keyword: string): boolean {
    if (!this.cursor.accept(keyword)) return false;
    this.cursor.expect("BY");
    return true;
  }

  private refuseUnsupportedClause(): void {
    const { cursor } = this;
    for (const [clause, nextStep] of Object.entries(UNSUPPORTED_CLAUSES)) {
      if (clause.split(" ").every((key, i) => cursor.peek(i).key === key)) throw cursor.unsupported(clause, nextStep);
    }
  }

  /** A run of one kind of UNION is one node, so that a long one does not nest. */
  private union(left: Query): Query {
    const { cursor } = this;
    const at = cursor.peek();
    const seesDistinct = () => cursor.peek(1).key !== "ALL";
    const isDistinct = seesDistinct();
    const inputs = [left];
    while (seesDistinct() === isDistinct && cursor.accept("UNION")) {
      cursor.acceptOneOf("ALL", "DISTINCT");
      inputs.push(this.term());
    }
    return inputs.length === 1 ? left : cursor.nested(() => this.union({ kind: "union", inputs, isDistinct, at }));
  }

  private term(): Query {
    const { cursor } = this;
    const { key } = cursor.peek();
    if (key === "(") return cursor.inBrackets(() => this.query());
    if (STATEMENTS.has(key)) throw cursor.unsupported(key, "Write a SELECT, and send its rows to a sink with write().");
    return this.select();
  }

  private select(): Select {
    const { cursor, expressions } = this;
    const at = cursor.peek();
    cursor.expect("SELECT");
    const isDistinct = cursor.accept("DISTINCT");
    if (!isDistinct && ![",", ".", "FROM", "AS"].includes(cursor.peek(1).key)) cursor.accept("ALL");
    const items = cursor.list(() => expressions.selectItem());
    if (cursor.peek().kind === "end" || [")", ";", "UNION"].includes(cursor.peek().key)) {
      throw cursor.unsupported("SELECT without FROM", "Select from a view.", cursor.since(at));
    }
    cursor.expect("FROM");
    const from = this.relations.from();
    const where = cursor.accept("WHERE") ? expressions.expression() : undefined;
    const groupBy = this.acceptBy("GROUP") ? this.groupBy() : undefined;
    const having = cursor.accept("HAVING") ? expressions.expression() : undefined;
    return { kind: "select", isDistinct, items, from, where, groupBy, having, at };
  }

  private groupBy(): Syntax[] | "all" {
    const { cursor } = this;
    if (cursor.accept("ALL")) return "all";
    return cursor.list(() => {
      this.refuseUnsupportedClause();
      const { key } = cursor.peek();
      if (["ROLLUP", "CUBE"].includes(key) && cursor.peek(1).key === "(") {
        throw cursor.unsupported(key, UNSUPPORTED_CLAUSES["GROUPING SETS"]!);
      }
      return this.expressions.expression();
    });
  }

  private order(): Order {
    const { cursor } = this;
    const value = this.expressions.expression();
    const descending = cursor.acceptOneOf("ASC", "DESC") === "DESC";
    if (!cursor.accept("NULLS")) return { value, descending, nullsFirst: !descending };
    const end = cursor.acceptOneOf("FIRST", "LAST");
    if (!end) throw cursor.unexpected("FIRST or LAST");
    return { value, descending, nullsFirst: end === "FIRST" };
  }

  private limit(): number {
    const count = this.expressions.expression();
    const value = count.kind === "constant" && count.literal.type.kind === "int" ? Number(count.literal.value) : -1;
    if (value >= 0) return value;
    throw this.cursor.error("LIMIT needs a whole number from 0 to 2147483647", count.at!, "Write it as in LIMIT 10.");
  }
}

export function parseQuery(text: string, user: string): Query {
  const cursor = new Cursor(text, user);
  const query = new QueryParser(cursor).query();
  while (cursor.sees(";")) cursor.take();
  cursor.expectEnd();
  return query;
}
