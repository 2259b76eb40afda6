import { EVENTS, timed, UNTIMED } from "../support/sources.js";

const ALL = "SELECT * FROM events";
const FIRSTS = "SELECT * FROM firsts";

// prettier-ignore
export default [
  {
    name: "dropDuplicates keeps the first row of each key, null included",
    sources: { events: UNTIMED }, views: { firsts: { sql: ALL, dropDuplicates: ["key"] } }, sql: FIRSTS,
    steps: [[[2, "a", 1], [1, "a", 2], [3, null, 4]], [[4, "a", 8], [5, null, 16], [6, "", 32], [7, "A", 64]]],
  },
  {
    name: "dropDuplicates on all columns, in update mode",
    sources: { events: UNTIMED }, views: { firsts: { sql: ALL, dropDuplicates: [] } }, sql: FIRSTS, mode: "update",
    steps: [[[1, "a", 1], [1, "a", 1], [1, "a", null]], [[1, "a", null], [1, "a", 2]]],
  },
  {
    name: "dropDuplicates with the event time drops rows at or behind the watermark",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicates: ["key", "time"] } }, sql: FIRSTS,
    steps: [[[10, "a", 1], [11, "a", 2], [20, "a", 4]], [[9, "b", 8], [10, "b", 16], [10.001, "b", 32], [10, "a", 64], [11, "a", 128]]],
  },
  {
    name: "dropDuplicates without the event time, under a watermark",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicates: ["key"] } }, sql: FIRSTS,
    steps: [[[1, "a", 1], [100, "b", 2]], [[101, "c", 4]], [[102, "a", 8], [2, "d", 16]]],
  },
  {
    name: "dropDuplicatesWithinWatermark forgets a key once the watermark is a delay past its first row",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicatesWithinWatermark: ["key"] } }, sql: FIRSTS,
    steps: [[[0, "a", 1], [5, "a", 2], [19.999, "b", 4]], [[15, "a", 8], [20, "c", 16]], [[16, "a", 32], [21, "b", 64]]],
  },
  {
    name: "dropDuplicatesWithinWatermark with late rows, and distant rows in one batch",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicatesWithinWatermark: ["key"] } }, sql: FIRSTS,
    steps: [[[0, "a", 1], [50, "a", 2]], [[39, "b", 4], [40, "c", 8], [41, "b", 16], [51, "a", 32]]],
  },
  {
    name: "dropDuplicates feeds a window",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicates: ["key", "time"] } },
    sql: "SELECT window.start AS opens, sum(value) AS total FROM firsts GROUP BY window(time, '10 seconds')",
    steps: [[[1, "a", 1], [1, "a", 2], [15, "b", 4]], [[3, "c", 8], [6, "c", 16], [15, "b", 32], [30, "z", 0]]],
  },
  {
    name: "dropDuplicatesWithinWatermark feeds a window",
    sources: { events: timed("5 seconds") }, views: { firsts: { sql: ALL, dropDuplicatesWithinWatermark: ["key"] } },
    sql: "SELECT window.start AS opens, sum(value) AS total FROM firsts GROUP BY window(time, '10 seconds')",
    steps: [[[1, "a", 1], [2, "a", 2], [12, "b", 4]], [[13, "a", 8], [14, "b", 16], [30, "z", 0]]],
  },
  ...["update", "complete"].map((mode) => ({
    name: `dropDuplicates feeds a count, in ${mode} mode`,
    sources: { events: UNTIMED }, views: { firsts: { sql: ALL, dropDuplicates: ["key", "value"] } },
    sql: "SELECT key, count(*) AS n FROM firsts GROUP BY key", mode,
    steps: [[[1, "a", 1], [2, "a", 1], [3, "b", 1]], [[4, "a", 2], [5, "b", 1]]],
  })),
  ...["append", "update", "complete"].map((mode) => ({
    name: `SELECT DISTINCT in ${mode} mode`,
    sources: { events: UNTIMED }, sql: "SELECT DISTINCT key, value % 2 AS parity FROM events", mode,
    steps: [[[1, "a", 1], [2, "a", 3]], [[3, "a", 5], [4, "a", 2]]],
    differs: "SELECT DISTINCT is dropDuplicates, and writes each row once. In Spark it is an aggregate.",
    ...(mode === "complete"
      ? { refused: /needs an aggregate/ }
      : { ours: { columns: ["key string", "parity int"], steps: [[["a", 1]], [["a", 0]]] } }),
  })),
  {
    name: "dropDuplicates with null event times",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicates: ["key", "time"] } }, sql: FIRSTS,
    steps: [[[null, "a", 1], [null, "a", 2], [50, "b", 4]], [[null, "a", 8], [null, "c", 16]]],
    differs: "A row with no event time is a dead letter where state needs one. Spark keeps its key for ever.",
    ours: { steps: [[[50, "b", 4]], []] },
  },
  {
    name: "a late row in dropDuplicates, when no one uses the event time",
    sources: EVENTS, views: { firsts: { sql: "SELECT key, value FROM events", dropDuplicates: ["key"] } }, sql: FIRSTS,
    steps: [[[100, "a", 1]], [[101, "b", 2]], [[2, "c", 4]]],
  },
  {
    name: "a row a microsecond ahead of the watermark is not late",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicates: ["key", "time"] } }, sql: FIRSTS,
    steps: [
      [["2024-01-01 00:00:10.000001", "a", 1], [20, "z", 0]],
      [["2024-01-01 00:00:10.000001", "a", 2], ["2024-01-01 00:00:10.000001", "b", 4]],
    ],
  },
  {
    name: "dropDuplicatesWithinWatermark with a null event time",
    sources: EVENTS, views: { firsts: { sql: ALL, dropDuplicatesWithinWatermark: ["key"] } }, sql: FIRSTS,
    steps: [[[null, "a", 1], [1, "b", 2]]],
    differs: "A row with no event time is a dead letter where state needs one. Spark keeps it.",
    ours: { steps: [[[1, "b", 2]]] },
  },
  {
    name: "dropDuplicates after closed windows",
    sources: EVENTS,
    views: { firsts: { sql: "SELECT count(*) AS n FROM events GROUP BY window(time, '10 seconds')", dropDuplicates: [] } },
    sql: FIRSTS,
    steps: [[[1, "a", 1], [11, "a", 1], [21, "a", 1], [22, "a", 1]], [[50, "z", 0]]],
  },
  {
    name: "NaN is a duplicate of NaN",
    sources: { events: { columns: "real DOUBLE" } }, views: { firsts: { sql: ALL, dropDuplicates: [] } }, sql: FIRSTS,
    steps: [[[NaN], [0]], [[NaN], [-0]]],
  },
];
