import { EVENTS, timed } from "../support/sources.js";

const SESSIONS = `
  SELECT session_window.start AS opens, session_window.end AS closes, key, count(*) AS n, sum(value) AS total
  FROM events GROUP BY session_window(time, '5 seconds'), key`;

// prettier-ignore
export default [
  ...["append", "complete"].map((mode) => ({
    name: `a row merges two sessions from earlier batches, in ${mode} mode`,
    sources: EVENTS, sql: SESSIONS, mode,
    steps: [[[1, "a", 1], [9, "a", 2], [2, "b", 4]], [[5, "a", 8]], [[30, "z", 0]]],
  })),
  {
    name: "sessions that touch, and that miss by a microsecond",
    sources: EVENTS, sql: SESSIONS,
    steps: [
      [[0, "a", 1], [5, "a", 2], [0, "b", 4], ["2024-01-01 00:00:05.000001", "b", 8], [0, "c", 16], [5, "d", 32]],
      [[5, "c", 64], [0, "d", 128], [40, "z", 0]],
    ],
  },
  {
    name: "a session closes when the watermark equals its end",
    sources: EVENTS, sql: SESSIONS,
    steps: [[[0, "a", 1], [14.999, "z", 0]], [[15, "z", 0]], [[5, "a", 2], [40, "z", 0]]],
  },
  {
    name: "a row is late only if its own session would have closed",
    sources: EVENTS, sql: SESSIONS,
    steps: [[[30, "z", 0]], [[14, "a", 1], [15, "b", 2], [15.001, "c", 4], [19, "d", 8], [60, "z", 0]]],
  },
  {
    name: "a late row inside a session that is still open",
    sources: { events: timed("0 seconds") }, sql: SESSIONS,
    steps: [[[0, "a", 1], [4, "a", 2], [8, "a", 4], [12, "a", 8]], [[2, "a", 16], [9, "a", 32], [40, "z", 0]]],
  },
  {
    name: "a row that overlaps a session already written begins another",
    sources: EVENTS, sql: SESSIONS,
    steps: [[[0, "a", 1], [16, "z", 0]], [[3, "a", 2], [40, "z", 0]]],
  },
  {
    name: "sessions from rows out of order, with null keys and times",
    sources: EVENTS, sql: SESSIONS,
    steps: [[[12, null, 1], [0, null, 2], [8, null, 4], [4, null, 8], [4, null, null], [null, "a", 16], [50, "z", 0]]],
  },
  {
    name: "merged sessions combine every kind of aggregate",
    sources: EVENTS,
    sql: `
      SELECT key, min(time) AS earliest, max(value) AS most, avg(value) AS mean, var_pop(value) AS spread,
        percentile_approx(value, 0.5) AS median, collect_set(value) AS seen
      FROM events GROUP BY key, session_window(time, '5 seconds')`,
    sets: ["seen"], ulps: 4,
    steps: [[[0, "a", 1], [1, "a", 3], [9, "a", 3]], [[5, "a", 9], [40, "z", 0]]],
  },
  {
    name: "sessions feed a window",
    sources: EVENTS,
    sql: `
      SELECT window.start AS opens, count(*) AS visits, sum(n) AS total
      FROM (SELECT session_window AS visit, count(*) AS n FROM events GROUP BY session_window(time, '5 seconds'), key)
      GROUP BY window(visit, '20 seconds')`,
    steps: [[[1, "a", 1], [3, "a", 1], [15, "b", 1], [16, "c", 1], [30, "z", 0]], [[60, "z", 0]]],
  },
  {
    name: "a gap that depends on the row",
    sources: EVENTS,
    sql: "SELECT key, count(*) AS n FROM events GROUP BY session_window(time, if(value > 1, '9 seconds', '5 seconds')), key",
    steps: [[[1, "a", 2], [8, "a", 1], [40, "z", 0]]],
    differs: "A session's gap is a constant. In Spark it may be an expression.",
    refused: /gap|constant/i,
  },
  {
    name: "sessions with no other key",
    sources: EVENTS,
    sql: "SELECT session_window.start AS opens, count(*) AS n FROM events GROUP BY session_window(time, '5 seconds')",
    steps: [[[1, "a", 1], [4, "b", 1], [40, "z", 0]]],
    differs: "A session needs no other key. Spark refuses a stream's sessions without one.",
    ours: { columns: ["opens timestamp", "n bigint"], steps: [[[1, 2]]] },
  },
];
