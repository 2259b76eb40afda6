import { tableOfCells } from "../../columns/builder.js";
import type { Cell, Table } from "../../columns/column.js";
import { rowsWhere, takeRows } from "../../columns/take.js";
import type { Schema } from "../../columns/types.js";
import { type JoinTerms, joinTermsOf, otherSide, type Side } from "../../plan/join-terms.js";
import type { JoinNode } from "../../plan/plan-node.js";
import { withoutVersion } from "../../plan/static-table.js";
import { isTable } from "../../plan/tree.js";
import { evaluateAll, rowsPassing } from "../evaluate-rows.js";
import { keepRows, originsAt, type Rows, type TaskContext, type UserFunctions } from "../rows.js";
import { cellsAt, ownKeyOf } from "../stateful.js";

// One row can match any number of others, so pairs are checked and passed on this many at a time.
const PAIRS_AT_ONCE = 10_000;

export interface Keyed {
  readonly rows: Rows;
  /** For each row. Undefined where the row fails the terms about its own side. */
  readonly keys: readonly (Buffer | undefined)[];
  /** Whether a row has a key with no null in it that could equal nothing. */
  readonly canMatch: (row: number) => boolean;
}

export interface Match<Other> {
  readonly row: number;
  readonly other: Other;
}

/** What the two kinds of join share: finding keys, checking pairs, and putting the sides together. */
export class Matcher {
  readonly terms: JoinTerms;
  readonly schemas: readonly Schema[];

  constructor(
    private readonly node: JoinNode,
    private readonly functions: UserFunctions,
  ) {
    this.terms = joinTermsOf(node);
    this.schemas = node.inputs.map((input) => (isTable(input) ? withoutVersion(input.schema) : input.schema));
  }

  /** Whether the output has only the left side's columns. */
  get isFilter(): boolean {
    return this.node.type === "semi" || this.node.type === "anti";
  }

  keyed(input: Rows, side: Side, task: TaskContext): Keyed {
    const { filters, keys: keyExpressions } = this.terms.sides[side];
    const { rows, columns } = evaluateAll(keyExpressions, input, task, this.functions);
    const keys = new Array<Buffer | undefined>(rows.table.length);
    const hasWholeKey = new Uint8Array(rows.table.length);
    for (const row of rowsPassing(filters, rows, task, this.functions)) {
      const cells = cellsAt(columns, row);
      keys[row] = ownKeyOf(cells);
      hasWholeKey[row] = Number(cells.every((cell, index) => cell !== null || this.terms.nullsMatch[index]));
    }
    return { rows, keys, canMatch: (row) => hasWholeKey[row] === 1 };
  }

  /** Pairs each row with the other side's rows of its key, and gives the pairs for which the rest of the terms hold. */
  *matches<Other extends { readonly cells: Cell[] }>(
    { rows, keys, canMatch }: Keyed,
    side: Side,
    task: TaskContext,
    candidatesFor: (key: Buffer) => Iterable<Other>,
  ): Generator<{ pairs: Match<Other>[]; joined: Rows }> {
    let pairs: Match<Other>[] = [];
    const check = () => {
      const own = Int32Array.from(pairs, (pair) => pair.row);
      const others = tableOfCells(
        this.schemas[otherSide(side)]!,
        pairs.map((pair) => pair.other.cells),
      );
      const joined = { table: this.sideBySide(side, takeRows(rows.table, own), others), origins: originsAt(rows, own) };
      const passing = rowsPassing(this.terms.rest, joined, task, this.functions);
      return { pairs: Array.from(passing, (index) => pairs[index]!), joined: keepRows(joined, passing) };
    };

    for (const row of rowsWhere(keys.length, canMatch)) {
      for (const other of candidatesFor(keys[row]!)) {
        if (pairs.push({ row, other }) < PAIRS_AT_ONCE) continue;
        yield check();
        pairs = [];
      }
    }
    if (pairs.length > 0) yield check();
  }

  /** One side's rows as output, with nulls for the other side if that is part of it. */
  alone(rows: Rows, side: Side): Rows {
    if (this.isFilter) return rows;
    const schema = this.schemas[otherSide(side)]!;
    const nulls = takeRows(tableOfCells(schema, [schema.map(() => null)]), new Int32Array(rows.table.length));
    return { ...rows, table: this.sideBySide(side, rows.table, nulls) };
  }

  private sideBySide(side: Side, own: Table, other: Table): Table {
    const [left, right] = side === 0 ? [own, other] : [other, own];
    return { schema: this.schemas.flat(), length: own.length, columns: [...left.columns, ...right.columns] };
  }
}
