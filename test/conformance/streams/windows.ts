import { EVENTS, timed, UNTIMED } from "../support/sources.js";

const totals = (window) => `
  SELECT window.start AS opens, window.end AS closes, key, count(*) AS n, sum(value) AS total
  FROM events GROUP BY ${window}, key`;

const TUMBLING = totals("window(time, '10 seconds')");
const SLIDING = totals("window(time, '10 seconds', '5 seconds')");

// prettier-ignore
const WITH_LATE_ROWS = [
  [[1, "a", 1], [12, "a", 2], [25, "b", 4]],
  // The watermark is 15. The row at 11 is behind it, but its window is open.
  [[9, "a", 8], [11, "a", 16], [26, "b", 32]],
  [[50, "c", 64]],
];

// prettier-ignore
export default [
  ...["append", "update", "complete"].map((mode) => ({
    name: `tumbling windows with late rows, in ${mode} mode`,
    sources: EVENTS, sql: TUMBLING, mode, steps: WITH_LATE_ROWS,
  })),
  ...["append", "update"].map((mode) => ({
    name: `a row that is late for one of its sliding windows, in ${mode} mode`,
    sources: EVENTS, sql: SLIDING, mode, steps: WITH_LATE_ROWS,
  })),
  {
    name: "a window closes when the watermark equals its end, and not a millisecond before",
    sources: EVENTS, sql: TUMBLING,
    steps: [[[5, "a", 1], [19.999, "a", 2]], [[9, "a", 4], [20, "a", 8]], [[9.999, "a", 16], [10, "a", 32], [30, "a", 64]]],
  },
  {
    name: "a window holds its start and not its end, to the microsecond",
    sources: EVENTS, sql: TUMBLING,
    steps: [[[0, "a", 1], ["2024-01-01 00:00:09.999999", "a", 2], [10, "a", 4], ["2023-12-31 23:59:59.999999", "a", 8], [60, "z", 0]]],
  },
  {
    name: "microseconds do not round the watermark up",
    sources: EVENTS, sql: TUMBLING,
    steps: [[[1, "a", 1], ["2024-01-01 00:00:19.999999", "a", 2]], [[2, "a", 4], [20, "a", 8]]],
  },
  {
    name: "a row is not made late by its own batch, and the watermark never goes back",
    sources: EVENTS, sql: TUMBLING,
    steps: [[[100, "a", 1], [1, "a", 2]], [[91, "a", 4]], [[85, "a", 8], [120, "a", 16]]],
  },
  {
    name: "a watermark with no delay",
    sources: { events: timed("0 seconds") }, sql: TUMBLING,
    steps: [[[9, "a", 1], [10, "a", 2]], [[10, "a", 4], [9, "a", 8], [20, "a", 16]]],
  },
  {
    name: "null times, keys and values",
    sources: EVENTS, sql: TUMBLING,
    steps: [[[null, "a", 1], [1, null, 2], [2, null, null], [3, "b", null], [40, "z", 0]]],
  },
  {
    name: "a slide that does not divide the size",
    sources: EVENTS, sql: totals("window(time, '10 seconds', '3 seconds')"),
    steps: [[[0, "a", 1], [3, "a", 2], [10, "a", 4], [23, "z", 0]], [[5, "a", 8], [40, "z", 0]]],
  },
  {
    name: "tumbling windows with an offset",
    sources: EVENTS, sql: totals("window(time, '10 seconds', '10 seconds', '3 seconds')"),
    steps: [[[2.999, "a", 1], [3, "a", 2], [13, "a", 4]], [[23, "a", 8]]],
  },
  {
    name: "sliding windows with a negative offset",
    sources: EVENTS, sql: totals("window(time, '10 seconds', '5 seconds', '-2 seconds')"), mode: "update",
    steps: [[[2.999, "a", 1], [3, "a", 2], [8, "a", 4]]],
  },
  {
    name: "windows before 1970, and of a week",
    sources: { events: UNTIMED }, sql: totals("window(time, '1 week')"), mode: "complete",
    steps: [[["1969-12-31 23:59:59.999999", "a", 1], ["1969-12-25", "a", 2], ["1970-01-01", "a", 4], [0, "a", 8]]],
  },
  {
    name: "with no watermark, no row is late",
    sources: { events: UNTIMED }, sql: TUMBLING, mode: "update",
    steps: [[[1, "a", 1], [500, "a", 2]], [[2, "a", 4]]],
  },
  {
    name: "a watermark does not drop rows when the groups have no window",
    sources: EVENTS, sql: "SELECT key, sum(value) AS total, max(time) AS latest FROM events GROUP BY key", mode: "update",
    steps: [[[100, "a", 1]], [[101, "b", 2]], [[1, "a", 4]]],
  },
  {
    name: "a watermark does not drop rows in a query with no state",
    sources: EVENTS, sql: "SELECT * FROM events",
    steps: [[[100, "a", 1]], [[101, "a", 2]], [[1, "a", 4]]],
  },
  {
    name: "a null event time in a query with no window",
    sources: EVENTS, sql: "SELECT * FROM events",
    steps: [[[100, "a", 1], [null, "a", 2]]],
  },
  {
    name: "the event time itself as a key",
    sources: EVENTS, sql: "SELECT time, sum(value) AS total FROM events GROUP BY time",
    steps: [[[5, "a", 1], [5, "b", 2], [6, "a", 4], [15, "a", 8]], [[5, "a", 16], [6, "a", 32], [30, "a", 64]]],
  },
  {
    name: "a renamed event time keeps its watermark",
    sources: EVENTS,
    sql: `SELECT window.start AS opens, count(*) AS n FROM (SELECT time AS seen FROM events) GROUP BY window(seen, '10 seconds')`,
    steps: [[[1, "a", 1], [20, "a", 2]]],
  },
  {
    name: "a row that a later filter drops, and the watermark",
    sources: EVENTS,
    sql: `SELECT window.start AS opens, count(*) AS n FROM events WHERE key = 'a' GROUP BY window(time, '10 seconds')`,
    steps: [[[1, "a", 1], [30, "b", 2]], [[2, "a", 4], [30, "a", 8]]],
  },
  {
    name: "HAVING on closed windows",
    sources: EVENTS, sql: `${TUMBLING} HAVING count(*) > 1 AND max(value) < 10`,
    steps: [[[1, "a", 1], [2, "b", 2], [3, "c", 1], [4, "c", 10]], [[3, "a", 4], [20, "z", 0]]],
  },
  {
    name: "a windowed aggregate feeds another",
    sources: EVENTS,
    sql: `
      SELECT window.start AS opens, window.end AS closes, count(*) AS parts, max(total) AS most
      FROM (SELECT window AS small, key, sum(value) AS total FROM events GROUP BY window(time, '10 seconds'), key)
      GROUP BY window(small, '30 seconds')`,
    steps: [[[1, "a", 1], [2, "a", 2], [11, "b", 4], [29, "a", 8]], [[5, "a", 16], [25, "a", 32], [39, "a", 64]], [[40, "a", 128]], [[70, "z", 0]]],
  },
  {
    name: "sliding windows feed tumbling ones through window_time",
    sources: EVENTS,
    sql: `
      WITH sliding AS (SELECT window_time(window) AS last, n FROM (
        SELECT window, count(*) AS n FROM events GROUP BY window(time, '10 seconds', '5 seconds')))
      SELECT window.start AS opens, sum(n) AS total FROM sliding GROUP BY window(last, '20 seconds')`,
    steps: [[[1, "a", 1], [14, "a", 1], [16, "a", 1], [30, "a", 1]], [[60, "z", 0]]],
  },
  {
    name: "a union closes windows by the slower of two watermarks",
    sources: { fast: timed("0 seconds"), slow: timed("10 seconds") },
    sql: `
      SELECT window.start AS opens, sum(value) AS total
      FROM (SELECT * FROM fast UNION ALL SELECT * FROM slow) GROUP BY window(time, '10 seconds')`,
    steps: [
      { fast: [[1, "a", 1], [50, "a", 2]], slow: [[2, "a", 4]] },
      { fast: [[3, "a", 8]], slow: [[20, "a", 16]] },
      { fast: [[4, "a", 32]], slow: [[100, "a", 64]] },
    ],
  },
  {
    name: "a side of a union that has had no rows holds the watermark",
    sources: { busy: timed("0 seconds"), quiet: timed("0 seconds") },
    sql: `
      SELECT window.start AS opens, sum(value) AS total
      FROM (SELECT * FROM busy UNION ALL SELECT * FROM quiet) GROUP BY window(time, '10 seconds')`,
    steps: [{ busy: [[1, "a", 1], [50, "a", 2]] }, { quiet: [[2, "a", 4], [10, "a", 8]] }],
  },
  {
    name: "a watermark on a computed time",
    sources: { raw: UNTIMED },
    views: { events: { sql: "SELECT time + INTERVAL 5 SECONDS AS time, key, value FROM raw", watermark: ["time", "10 seconds"] } },
    sql: TUMBLING,
    steps: [[[4, "a", 1], [5, "a", 2], [15, "a", 4]], [[4, "a", 8], [25, "a", 16]]],
  },
  {
    name: "one watermark on a union",
    sources: { fast: UNTIMED, slow: UNTIMED },
    views: { events: { sql: "SELECT * FROM fast UNION ALL SELECT * FROM slow", watermark: ["time", "10 seconds"] } },
    sql: TUMBLING,
    steps: [{ fast: [[1, "a", 1], [30, "a", 2]], slow: [[2, "a", 4]] }, { slow: [[3, "a", 8], [40, "a", 16]] }],
    differs: "The watermark follows the slowest partition of all its sources. Spark's follows the latest row.",
    ours: { steps: [[], [[0, 10, "a", 3, 13]]] },
  },
  {
    name: "LIMIT after closed windows",
    sources: EVENTS, sql: `${TUMBLING} LIMIT 2`,
    steps: [[[1, "a", 1], [20, "a", 2]], [[40, "a", 4]], [[60, "a", 8]]],
  },
  {
    name: "a windowed aggregate feeds another, under the name window",
    sources: EVENTS,
    sql: `
      SELECT count(*) AS parts, max(n) AS most
      FROM (SELECT window, key, count(*) AS n FROM events GROUP BY window(time, '10 seconds'), key)
      GROUP BY window(window, '30 seconds')`,
    steps: [[[1, "a", 1], [21, "a", 1], [29, "a", 1], [39.999, "z", 0]], [[40, "z", 0]]],
  },
  {
    name: "a second aggregate groups by the first one's window",
    sources: EVENTS,
    sql: `
      SELECT window.end AS closes, count(*) AS keys
      FROM (SELECT window, key FROM events GROUP BY window(time, '10 seconds'), key) GROUP BY window`,
    steps: [[[1, "a", 1], [2, "a", 1], [3, "b", 1], [20, "z", 0]], [[40, "z", 0]]],
  },
  {
    name: "the window as a struct",
    sources: EVENTS, sql: "SELECT window, count(*) AS n FROM events GROUP BY window(time, '10 seconds')",
    steps: [[[1, "a", 1], [20, "z", 0]]],
  },
  {
    name: "a row that a later filter on the event time drops, and the watermark",
    sources: EVENTS,
    sql: `
      SELECT window.start AS opens, count(*) AS n FROM events
      WHERE second(time) < 30 AND value > 0 GROUP BY window(time, '10 seconds')`,
    steps: [[[1, "a", 1], [50, "b", 0]], [[2, "a", 1], [30, "b", 1]]],
  },
  {
    name: "a watermark in SQL",
    sources: { events: UNTIMED },
    sql: `
      SELECT window.start AS opens, count(*) AS n FROM events WATERMARK time DELAY OF INTERVAL 10 SECONDS
      GROUP BY window(time, '10 seconds')`,
    steps: WITH_LATE_ROWS,
  },
  {
    name: "a second watermark on one stream",
    sources: EVENTS, views: { again: { sql: "SELECT * FROM events", watermark: ["time", "20 seconds"] } },
    sql: "SELECT window.start AS opens, count(*) AS n FROM again GROUP BY window(time, '10 seconds')",
    steps: WITH_LATE_ROWS,
    refused: /one watermark/,
  },
  {
    name: "a watermark carries through explode",
    sources: EVENTS,
    sql: `
      SELECT window.start AS opens, word, count(*) AS n
      FROM (SELECT time, explode(split(key, ' ')) AS word FROM events) GROUP BY window(time, '10 seconds'), word`,
    steps: [[[1, "a b a", 1], [20, null, 2]], [[2, "b", 4], [21, "c", 8]]],
  },
  {
    name: "windows of milliseconds",
    sources: { events: timed("250 milliseconds") }, sql: totals("window(time, '500 milliseconds', '250 milliseconds')"),
    steps: [[[0.249, "a", 1], [0.25, "a", 2], [1, "a", 4]]],
  },
  {
    name: "a union of two windowed aggregates",
    sources: EVENTS, sql: `${TUMBLING} UNION ALL ${totals("window(time, '20 seconds')")}`, steps: WITH_LATE_ROWS,
  },
  {
    name: "a filter after an aggregate, on the key of the latest row",
    sources: EVENTS, sql: `SELECT * FROM (${TUMBLING}) WHERE second(closes) = 20 AND key <> 'c'`, steps: WITH_LATE_ROWS,
    differs: "A filter after an aggregate has no effect on the watermark. Spark's optimizer may move it before.",
    ours: { steps: { 2: [[10, 20, "a", 2, 18]] } },
  },
  {
    name: "a watermark that would be before 1970",
    sources: EVENTS, sql: TUMBLING,
    steps: [[["1969-06-01 00:00:01", "a", 1], ["1969-06-01 00:00:30", "a", 2]], [["1969-06-01 00:00:31", "a", 4], ["1970-01-01 00:01:00", "z", 0]]],
    differs: "A watermark may be before 1970. Spark's starts there, so earlier rows are late.",
    ours: { steps: [[["1969-06-01 00:00:00", "1969-06-01 00:00:10", "a", 1, 1]], [["1969-06-01 00:00:30", "1969-06-01 00:00:40", "a", 2, 6]]] },
  },
];
