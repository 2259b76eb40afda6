import type { Comparison, QueryComparison } from "./compare.js";
import type { Kill, Moment } from "./kills.js";
import type { Recording } from "./recording.js";

/** A kill as it happened. */
export type Landed = Pick<Kill, "moment" | "losesState">;

export interface Verdict {
  readonly kind: "same" | "different" | "untested";
  readonly text: string;
}

const LONGEST_VALUE = 60;
const MOST_COLUMNS = 8;
const SIDE_LABELS = ["undisturbed:", "with kills: "];

const readable = (count: number) => count.toLocaleString("en-US");
const counted = (count: number, noun: string, plural = `${noun}s`) =>
  `${readable(count)} ${count === 1 ? noun : plural}`;

const differs = ({ unmatched }: Comparison) => unmatched[0] + unmatched[1] > 0;
const isDifferent = (query: QueryComparison) => differs(query.rows) || differs(query.deadLetters);
const hasNoRows = (query: QueryComparison) => query.rows.counts[0] === 0;

export function inputLines({ sources }: Recording): string[] {
  return sources.map(({ name, records, isCapped }) => {
    const rest = isCapped ? " It holds more: see --max-records and --max-size." : "";
    return `Recorded ${counted(records, "record")} of "${name}".${rest}`;
  });
}

export function killsLine(kills: readonly Landed[]): string {
  const at = (moment: Moment) => kills.filter((kill) => kill.moment === moment).length;
  const losses = kills.filter((kill) => kill.losesState).length;
  return (
    `Ran it again with ${counted(kills.length, "kill")}: ${at("batch")} with records in flight, ` +
    `${at("start")} in recovery, ${at("between")} at other times. Working state was deleted after ${losses}.`
  );
}

/** A wide row keeps the columns that differ, and then its first ones. */
function rowText({ columns, differingColumns }: Comparison, values: readonly string[]): string {
  const shown = [...new Set([...differingColumns, ...columns])].slice(0, MOST_COLUMNS);
  const parts = columns.flatMap((name, index) => {
    const value = values[index]!;
    const brief = value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}...` : value;
    return shown.includes(name) ? `${name}=${brief}` : [];
  });
  return [...parts, ...(shown.length < columns.length ? ["..."] : [])].join(" ");
}

function differenceLines(title: string, comparison: Comparison): string[] {
  if (!differs(comparison)) return [];
  const [calm, killed] = comparison.counts.map(readable);
  const [missing, extra] = comparison.unmatched.map(readable);
  const { differingColumns, examples } = comparison;
  const rows = examples.flatMap((pair) =>
    pair.flatMap((values, side) => (values ? `    ${SIDE_LABELS[side]} ${rowText(comparison, values)}` : [])),
  );
  return [
    `  ${title}: ${calm} undisturbed, ${killed} with kills (${missing} missing, ${extra} new).`,
    ...(differingColumns.length > 0 ? [`  They differ in: ${differingColumns.join(", ")}.`] : []),
    ...rows,
  ];
}

function causeLines({ suspects }: QueryComparison): string[] {
  if (suspects.length > 0) return suspects.map((suspect) => `  Possible cause: ${suspect}.`);
  return [
    "  It calls no function of yours. Either its definition changes from one start to the next, as with a literal",
    "  made from the time, or this is a fault in Onceward.",
  ];
}

export function queryLines(query: QueryComparison): string[] {
  const { name, rows, deadLetters } = query;
  if (isDifferent(query)) {
    const differences = [...differenceLines("Rows", rows), ...differenceLines("Dead letters", deadLetters)];
    return [`Query "${name}": DIFFERENT.`, ...differences, ...causeLines(query)];
  }
  const totals = `${counted(rows.counts[0], "row")} and ${counted(deadLetters.counts[0], "dead letter")} in each run`;
  return [`Query "${name}": ${hasNoRows(query) ? "not tested" : "the same"}, with ${totals}.`];
}

export function verdictOf(queries: readonly QueryComparison[], kills: readonly Landed[]): Verdict {
  if (queries.some(isDifferent)) {
    const advice = " A function must depend only on its arguments: keep what it remembers in transformWithState.";
    const hasSuspects = queries.some((query) => isDifferent(query) && query.suspects.length > 0);
    return { kind: "different", text: `FAILED: the two runs differ.${hasSuspects ? advice : ""}` };
  }
  if (!kills.some((kill) => kill.moment === "batch")) {
    return { kind: "untested", text: "NOT TESTED: no kill landed while records were in flight. Give it more input." };
  }
  const untested = queries.filter(hasNoRows).length;
  if (untested === queries.length) {
    const advice = "Give it input that it can use, and that moves the watermark past a window's end.";
    return { kind: "untested", text: `NOT TESTED: the job wrote no rows. ${advice}` };
  }
  const except = untested > 0 ? `, though ${counted(untested, "query", "queries")} wrote no rows to compare` : "";
  return { kind: "same", text: `PASSED: the kills changed nothing${except}.` };
}
