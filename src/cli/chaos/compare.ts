import { createHash } from "node:crypto";
import Sqlite, { type Database } from "better-sqlite3";
import { type DeadLetter, readDeadLetters } from "../../checkpoint/dead-letters.js";
import { nodeDisk } from "../../storage/node-disk.js";
import { openStore } from "../../storage/open-store.js";
import type { RecordedQuery } from "./recording.js";
import { checkpointIn, outputFile, VALUE_SEPARATOR } from "./run-folder.js";

/** Of the undisturbed run, and of the one with kills. */
export type Pair<Value> = [calm: Value, killed: Value];

/** Of two multisets of rows. */
export interface Comparison {
  readonly columns: readonly string[];
  readonly counts: Pair<number>;
  /** How many rows each has that the other lacks. */
  readonly unmatched: Pair<number>;
  /** Empty where that cannot be told. */
  readonly differingColumns: readonly string[];
  /** A few unmatched rows as JSON values, with their likely counterparts. */
  readonly examples: Pair<string[] | undefined>[];
}

export interface QueryComparison extends RecordedQuery {
  readonly rows: Comparison;
  readonly deadLetters: Comparison;
}

const SIDES = [0, 1] as const;
const MOST_EXAMPLES = 3;
const LETTER_COLUMNS = ["cause", "reason", "source", "position", "value", "valueBase64", "row"] as const;

/** Yields each row that one side has more often, and how much more. SQLite does the sorting, on disk. */
function* unmatchedOn(database: Database, side: 0 | 1): Generator<[values: string[], times: number]> {
  const rows = database.prepare("SELECT content, abs(surplus) FROM unmatched WHERE sign(surplus) = ?").raw();
  for (const [content, times] of rows.iterate(side === 0 ? 1 : -1) as Iterable<[string, number]>) {
    yield [content.split(VALUE_SEPARATOR), times];
  }
}

/** How many rows are unmatched on a side, and for each column a digest of their values that ignores order. */
function digestOf(database: Database, side: 0 | 1) {
  const digests: bigint[] = [];
  let count = 0;
  for (const [values, times] of unmatchedOn(database, side)) {
    count += times;
    for (const [index, value] of values.entries()) {
      const hash = createHash("sha256").update(value).digest().readBigUInt64LE();
      digests[index] = (digests[index] ?? 0n) + hash * BigInt(times);
    }
  }
  return { count, digests };
}

function firstUnmatched(database: Database, side: 0 | 1, most: number, fits: (values: string[]) => boolean) {
  const found: string[][] = [];
  for (const [values] of unmatchedOn(database, side)) if (fits(values) && found.push(values) === most) break;
  return found;
}

function examplesOf(database: Database, isSameColumn: readonly boolean[]): Comparison["examples"] {
  const [calm, killed] = SIDES.map((side) => firstUnmatched(database, side, MOST_EXAMPLES, () => true));
  if (!isSameColumn.includes(true) || !isSameColumn.includes(false)) {
    const length = Math.max(calm!.length, killed!.length);
    return Array.from({ length }, (_, index) => [calm![index], killed![index]]);
  }
  return calm!.map((row) => {
    const isCounterpart = (other: string[]) => isSameColumn.every((isSame, at) => !isSame || other[at] === row[at]);
    return [row, firstUnmatched(database, 1, 1, isCounterpart)[0]];
  });
}

/** `tables` are SQL that gives a column `content`. */
function compareTables(database: Database, tables: Pair<string>, columns: readonly string[]): Comparison {
  database.exec(`
    DROP TABLE IF EXISTS unmatched;
    CREATE TABLE unmatched AS SELECT content, sum(weight) AS surplus
    FROM (SELECT content, 1 AS weight FROM ${tables[0]} UNION ALL SELECT content, -1 FROM ${tables[1]})
    GROUP BY content HAVING surplus <> 0`);
  const counts = tables.map((table) => database.prepare(`SELECT count(*) FROM ${table}`).pluck().get()) as Pair<number>;
  const [calm, killed] = [digestOf(database, 0), digestOf(database, 1)];
  // With more rows on one side, every column would seem to differ.
  const isSameColumn = calm.count === killed.count ? calm.digests.map((sum, at) => sum === killed.digests[at]) : [];
  return {
    columns,
    counts,
    unmatched: [calm.count, killed.count],
    differingColumns: columns.filter((_, index) => isSameColumn[index] === false),
    examples: examplesOf(database, isSameColumn),
  };
}

const contentOf = (letter: DeadLetter) =>
  LETTER_COLUMNS.map((name) => JSON.stringify(letter[name] ?? null)).join(VALUE_SEPARATOR);

async function loadDeadLetters(database: Database, runFolders: Pair<string>): Promise<void> {
  database.exec("CREATE TABLE letters (side, query, content); BEGIN");
  const insert = database.prepare("INSERT INTO letters VALUES (?, ?, ?)");
  for (const side of SIDES) {
    for await (const letter of readDeadLetters(openStore(checkpointIn(runFolders[side]), nodeDisk))) {
      insert.run(side, letter.query, contentOf(letter));
    }
  }
  database.exec("COMMIT");
}

/** Compares what each query left in two runs, in memory that does not depend on how much that is. */
export async function compareRuns(queries: readonly RecordedQuery[], runFolders: Pair<string>) {
  // With no name, it is a temporary file.
  const database = new Sqlite("");
  try {
    await loadDeadLetters(database, runFolders);
    return queries.map((query): QueryComparison => {
      for (const side of SIDES)
        database.prepare(`ATTACH ? AS run${side}`).run(outputFile(runFolders[side], query.name));
      const columns = query.schema.map((field) => field.name);
      const rows = compareTables(database, ["run0.output", "run1.output"], columns);
      database.exec("DETACH run0; DETACH run1");
      // A query's name holds no quote.
      const letters = (side: number) =>
        `(SELECT content FROM letters WHERE side = ${side} AND query = '${query.name}')`;
      return { ...query, rows, deadLetters: compareTables(database, [letters(0), letters(1)], LETTER_COLUMNS) };
    });
  } finally {
    database.close();
  }
}
