import { tableOfCells } from "../../columns/builder.js";
import { type Cell, isValid, type RowFailure, type Table } from "../../columns/column.js";
import { rowsWhere, takeRows } from "../../columns/take.js";
import type { Schema } from "../../columns/types.js";
import { type ByteList, type ByteRange, itemAt } from "../../common/byte-range.js";
import { type JoinTerms, joinTermsOf, otherSide, type Side } from "../../plan/join-terms.js";
import type { JoinNode } from "../../plan/plan-node.js";
import { withoutVersion } from "../../plan/static-table.js";
import { isTable } from "../../plan/tree.js";
import { checkConditions, evaluateIn } from "../evaluate-rows.js";
import { keepRows, originsAt, reject, type Rows, type TaskContext, type UserFunctions } from "../rows.js";
import { ownKeysOf } from "../stateful.js";
import type { StoredRow } from "./row-index.js";

// One row can match any number of others, so pairs are checked and passed on this many at a time. The objects
// of more would live long enough to leave the heap's young generation.
const PAIRS_AT_ONCE = 2000;

/** What has become of a row so far. One that made a term fail is a dead letter, and so is not unmatched. */
export const [UNMATCHED, MATCHED, FAILED] = [0, 1, 2];

export interface Keyed {
  readonly rows: Rows;
  /** False where the row fails the terms about its own side. */
  readonly hasKey: (row: number) => boolean;
  readonly keyOf: (row: number) => ByteRange;
  /** Of the rows that pass those terms. */
  readonly keys: ByteList;
  /** Whether a row has a key with no null in it that could equal nothing. */
  readonly canMatch: (row: number) => boolean;
  readonly fates: Uint8Array;
}

export function rowsWith({ rows, fates }: Keyed, test: (fate: number, row: number) => boolean): Rows {
  return keepRows(
    rows,
    rowsWhere(fates.length, (row) => test(fates[row]!, row)),
  );
}

export interface Match {
  readonly row: number;
  readonly other: StoredRow;
}

/** The other side's rows. */
export interface Partners {
  find(key: ByteRange): Iterable<StoredRow>;
  /** A stored row's cells as that side's columns hold them. */
  columnCells(stored: Cell[]): Cell[];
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

  /** The terms about a row's own side guard its keys. */
  keyed(rows: Rows, side: Side, task: TaskContext): Keyed {
    const { length } = rows.table;
    const { filters, keys: keyExpressions } = this.terms.sides[side];
    const { passing, failures } = checkConditions(filters, rows, task, this.functions);
    const guarded = keepRows(rows, passing);
    const results = keyExpressions.map((key) => evaluateIn(key, guarded, task, this.functions));
    for (const { row, reason } of results.flatMap((result) => result.failures))
      failures.push({ row: passing[row]!, reason });

    const fates = new Uint8Array(length);
    this.fail({ rows, fates }, failures, task);
    const columns = results.map((result) => result.column);
    const keys = ownKeysOf(columns, passing.length);
    const keyIndexes = new Int32Array(length).fill(-1);
    passing.forEach((row, index) => (keyIndexes[row] = fates[row] === FAILED ? -1 : index));
    const mayLack = columns.filter((column, key) => column.validity && !this.terms.nullsMatch[key]);
    const hasKey = (row: number) => keyIndexes[row] !== -1;
    return {
      rows,
      fates,
      hasKey,
      keys,
      keyOf: (row) => itemAt(keys, keyIndexes[row]!),
      canMatch: (row) => hasKey(row) && mayLack.every((column) => isValid(column, keyIndexes[row]!)),
    };
  }

  /** Pairs each row with the other side's rows of its key, and gives the pairs for which the rest of the terms hold. */
  *matches(
    keyed: Keyed,
    side: Side,
    task: TaskContext,
    partners: Partners,
  ): Generator<{ pairs: Match[]; joined: Rows }> {
    const { rows, keyOf, canMatch, fates } = keyed;
    let pairs: Match[] = [];
    const check = () => {
      const own = new Int32Array(pairs.map((pair) => pair.row));
      const others = tableOfCells(
        this.schemas[otherSide(side)]!,
        pairs.map((pair) => partners.columnCells(pair.other.cells)),
      );
      const joined = { table: this.sideBySide(side, takeRows(rows.table, own), others), origins: originsAt(rows, own) };
      const { passing, failures } = checkConditions(this.terms.rest, joined, task, this.functions);
      this.fail(
        keyed,
        failures.map(({ row, reason }) => ({ row: own[row]!, reason })),
        task,
      );
      for (const index of passing) fates[own[index]!] ||= MATCHED;
      return {
        pairs: passing.length === pairs.length ? pairs : Array.from(passing, (index) => pairs[index]!),
        joined: keepRows(joined, passing),
      };
    };

    for (const row of rowsWhere(fates.length, canMatch)) {
      for (const other of partners.find(keyOf(row))) {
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

  /** Each row is rejected once, however many of its pairs fail. */
  private fail(
    { rows, fates }: Pick<Keyed, "rows" | "fates">,
    failures: readonly RowFailure[],
    task: TaskContext,
  ): void {
    reject(
      rows,
      failures.filter(({ row }) => fates[row] !== FAILED),
      "expression",
      task,
    );
    for (const { row } of failures) fates[row] = FAILED;
  }

  private sideBySide(side: Side, own: Table, other: Table): Table {
    const [left, right] = side === 0 ? [own, other] : [other, own];
    return { schema: this.schemas.flat(), length: own.length, columns: [...left.columns, ...right.columns] };
  }
}
