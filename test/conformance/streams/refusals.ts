import { timed, UNTIMED } from "../support/sources.js";

const SOURCES = { events: timed("10 seconds"), others: timed("10 seconds"), untimed: UNTIMED };
const TABLES = { zones: { columns: "key STRING", rows: [["a"]] } };
const COUNTS = "SELECT key, count(*) AS n FROM events GROUP BY key";
const BOUNDED = "e.key = o.key AND o.time BETWEEN e.time AND e.time + INTERVAL 5 SECONDS";

/** `refused` matches our reason, so that a query cannot pass by being refused for another. */
function refusal(name, refused, mode, sql, more = {}) {
  const text = JSON.stringify([sql, more.views]);
  const used = (inputs) => Object.fromEntries(Object.entries(inputs).filter(([input]) => text.includes(input)));
  return { name, refused, sources: used(SOURCES), tables: used(TABLES), mode, sql, steps: [[[1, "a", 1]]], ...more };
}

const windowed = (view, window) => `SELECT count(*) AS n FROM ${view} GROUP BY ${window}`;
const joined = (type, view, condition) => `SELECT e.value FROM events e ${type} JOIN ${view} o ON ${condition}`;

// prettier-ignore
export default [
  refusal("append mode with no window", /append/i, "append", COUNTS),
  refusal("append mode with no watermark", /watermark/i, "append", windowed("untimed", "window(time, '10 seconds')")),
  refusal("append mode with a window on a computed time", /watermark/i, "append",
    windowed("(SELECT time + INTERVAL 1 SECOND AS later FROM events)", "window(later, '10 seconds')")),
  refusal("complete mode with no aggregate", /complete/i, "complete", "SELECT * FROM events"),
  refusal("ORDER BY with no aggregate", /order|sort/i, "append", "SELECT * FROM events ORDER BY value"),
  refusal("ORDER BY in update mode", /order|sort/i, "update", `${COUNTS} ORDER BY n`),
  refusal("LIMIT in update mode", /limit/i, "update", `${COUNTS} LIMIT 1`),
  refusal("an aggregate of an aggregate in update mode", /aggregate/i, "update", `SELECT n, count(*) AS keys FROM (${COUNTS}) GROUP BY n`),
  refusal("an aggregate of an aggregate in complete mode", /aggregate/i, "complete", `SELECT max(n) AS most FROM (${COUNTS})`),
  refusal("sessions in update mode", /session/i, "update", windowed("events", "session_window(time, '5 seconds'), key")),
  refusal("a slide longer than the window", /slide/i, "update", windowed("events", "window(time, '5 seconds', '10 seconds')")),
  refusal("an offset as long as the slide", /offset/i, "update", windowed("events", "window(time, '5 seconds', '5 seconds', '5 seconds')")),
  refusal("a window of months", /month/i, "update", windowed("events", "window(time, '1 month')")),
  refusal("two windows", /window/i, "update", windowed("events", "window(time, '5 seconds'), window(time, '10 seconds')")),
  refusal("a column that is neither grouped nor aggregated", /value/, "update", "SELECT value, count(*) FROM events GROUP BY key"),
  refusal("an aggregate in WHERE", /aggregate/i, "append", "SELECT key FROM events WHERE count(*) > 1"),
  refusal("an outer join with no time bound", /never be matched/, "append", joined("LEFT", "others", "e.key = o.key")),
  refusal("an outer join bounded the wrong way", /never be matched/, "append", joined("LEFT", "others", "e.key = o.key AND o.time >= e.time")),
  refusal("an outer join with no watermark on the side that may be null", /never be matched/, "append", joined("LEFT", "untimed", BOUNDED)),
  refusal("a join of streams with no equality", /equal/i, "append", joined("INNER", "others", "e.value < o.value")),
  refusal("an outer join of streams in update mode", /append/i, "update", joined("LEFT", "others", BOUNDED)),
  refusal("a join of streams in complete mode", /append/i, "complete", `SELECT count(*) AS n FROM (${joined("INNER", "others", BOUNDED)})`),
  refusal("a right join that keeps the table's rows", /table/i, "append", joined("RIGHT", "zones", "e.key = o.key")),
  refusal("a full join with a table", /table/i, "append", joined("FULL", "zones", "e.key = o.key")),
  refusal("a union of a stream and a table", /union/i, "append", "SELECT key FROM events UNION ALL SELECT key FROM zones"),
  refusal("an ambiguous column", /several|ambiguous/i, "append", "SELECT value FROM events e JOIN others o ON e.key = o.key"),
  refusal("dropDuplicatesWithinWatermark with no watermark", /watermark/i, "append", "SELECT * FROM firsts", {
    views: { firsts: { sql: "SELECT * FROM untimed", dropDuplicatesWithinWatermark: ["key"] } },
  }),
  refusal("dropDuplicates after an aggregate in update mode", /aggregate/i, "update", "SELECT * FROM firsts", {
    views: { firsts: { sql: COUNTS, dropDuplicates: ["n"] } },
    differs: "dropDuplicates after an aggregate needs append mode. Spark allows update mode, and hides later results.",
  }),
];
