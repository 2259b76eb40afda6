import type { Cursor } from "./cursor.js";
import type { ExpressionParser } from "./expression-parser.js";
import { acceptInterval } from "./intervals.js";
import type { Join, LateralView, Query, Relation, TableAlias, Watermark } from "./query-syntax.js";
import { GENERATORS } from "./trees.js";

/** Reads what follows FROM. */
export class RelationParser {
  private readonly cursor: Cursor;

  constructor(
    private readonly expressions: ExpressionParser,
    private readonly readQuery: () => Query,
  ) {
    this.cursor = expressions.cursor;
  }

  from(): Relation {
    return this.joined(this.primary());
  }

  /** Whether the bracket that comes next opens a query. */
  seesQuery(): boolean {
    let ahead = 0;
    while (this.cursor.peek(ahead).key === "(") ahead++;
    return ["SELECT", "WITH"].includes(this.cursor.peek(ahead).key);
  }

  columnNames(): string[] {
    return this.cursor.inBrackets(() => this.cursor.list(() => this.cursor.anyName("a column's name")));
  }

  private joined(left: Relation): Relation {
    const next = this.acceptLateralView(left) ?? this.acceptJoin(left);
    return next ? this.cursor.nested(() => this.joined(next)) : left;
  }

  private acceptJoinType(): Join["type"] | undefined {
    const { cursor } = this;
    if (cursor.sees("JOIN") || cursor.acceptOneOf("INNER", "CROSS")) return "inner";
    const side = cursor.acceptOneOf("LEFT", "RIGHT", "FULL");
    const filter = side === undefined || side === "LEFT" ? cursor.acceptOneOf("SEMI", "ANTI") : undefined;
    if (side && !filter) cursor.accept("OUTER");
    return (filter ?? side)?.toLowerCase() as Join["type"] | undefined;
  }

  private acceptJoin(left: Relation): Join | undefined {
    const { cursor } = this;
    const first = cursor.peek();
    // In Spark a comma binds as tightly as JOIN does.
    if (cursor.accept(",")) return { kind: "join", left, right: this.primary(), type: "inner", at: first };
    if (first.key === "NATURAL") throw cursor.unsupported("NATURAL JOIN", "Name the columns with USING (...).");
    const type = this.acceptJoinType();
    if (!type) return undefined;
    cursor.expect("JOIN");
    const right = this.primary();
    let on: Join["on"];
    if (cursor.accept("ON")) on = { condition: this.expressions.expression() };
    else if (cursor.accept("USING")) on = { using: this.columnNames() };
    else if (type !== "inner") throw cursor.unexpected("ON or USING");
    return { kind: "join", left, right, type, on, at: cursor.since(first) };
  }

  private acceptLateralView(input: Relation): LateralView | undefined {
    const { cursor } = this;
    const first = cursor.peek();
    if (!cursor.accept("LATERAL")) return undefined;
    cursor.expect("VIEW");
    const isOuter = cursor.accept("OUTER");
    const call = this.expressions.expression();
    if (call.kind !== "call" || !GENERATORS.includes(call.name)) {
      throw cursor.error("LATERAL VIEW needs a generator", call.at!, `Use one of: ${GENERATORS.join(", ")}.`);
    }
    const generator = isOuter && !call.name.endsWith("_outer") ? { ...call, name: `${call.name}_outer` } : call;
    const name = (cursor.sees("AS") ? undefined : cursor.alias()) ?? call.name;
    const firstColumn = cursor.alias();
    const columns = firstColumn === undefined ? undefined : [firstColumn];
    while (columns && cursor.accept(",")) columns.push(cursor.name("a column's name"));
    return { kind: "lateralView", input, generator, alias: { name, columns, at: cursor.since(first) } };
  }

  private primary(): Relation {
    const { cursor } = this;
    const first = cursor.peek();
    if (first.key === "(" && !this.seesQuery()) return cursor.nested(() => cursor.inBrackets(() => this.from()));
    const source = first.key === "(" ? cursor.inBrackets(this.readQuery) : this.viewName();
    const at = cursor.since(first);
    // Spark puts the clause before the alias. After it is as clear.
    const before = this.acceptWatermark();
    const alias = this.acceptAlias();
    return { kind: "table", source, alias, watermark: before ?? this.acceptWatermark(), at };
  }

  private viewName(): string {
    const { cursor } = this;
    const first = cursor.peek();
    if (first.key === "LATERAL") throw cursor.unsupported("A LATERAL subquery or function", "Use LATERAL VIEW.");
    if (first.key === "VALUES" && cursor.peek(1).key === "(") throw cursor.unsupported("VALUES", "Read a small file.");
    if (first.key === "STREAM" && cursor.peek(1).key === "(") {
      throw cursor.unsupported("STREAM", "Remove it: a view of a stream is read as a stream.");
    }
    const parts = [cursor.name("a view or a subquery")];
    while (cursor.accept(".")) parts.push(cursor.anyName("a name"));
    if (cursor.sees("("))
      throw cursor.unsupported("A function in FROM", "Use a view, or LATERAL VIEW explode(...).", first);
    return parts.join(".");
  }

  private acceptAlias(): TableAlias | undefined {
    const { cursor } = this;
    const first = cursor.peek();
    const name = cursor.alias();
    if (name === undefined) return undefined;
    const columns = cursor.sees("(") ? this.columnNames() : undefined;
    return { name, columns, at: cursor.since(first) };
  }

  private acceptWatermark(): Watermark | undefined {
    const { cursor } = this;
    const first = cursor.peek();
    if (!cursor.accept("WATERMARK")) return undefined;
    const input = this.expressions.expression();
    const name = cursor.sees("DELAY") || cursor.peek(1).key === "OF" ? undefined : cursor.alias();
    if (name === undefined && input.kind !== "column" && input.kind !== "path") {
      throw cursor.error("a watermark's expression needs a name", input.at!, "Add AS and a name after it.");
    }
    cursor.expect("DELAY", "OF");
    const delay = acceptInterval(cursor);
    if (!delay) throw cursor.unexpected("an interval such as INTERVAL 10 MINUTES");
    if (delay.months !== 0 || delay.micros < 0n || delay.micros % 1000n !== 0n) {
      throw cursor.error(
        "this cannot be a watermark's delay",
        delay.at!,
        "Use zero or more milliseconds, up to weeks.",
      );
    }
    const column = name === undefined ? input : ({ kind: "alias", input, name, at: input.at } as const);
    return { column, delayMs: Number(delay.micros / 1000n), at: cursor.since(first) };
  }
}
