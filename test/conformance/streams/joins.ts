import { timed, UNTIMED } from "../support/sources.js";

const BOTH = { shown: timed("10 seconds"), clicked: timed("10 seconds") };
const NEITHER = { shown: UNTIMED, clicked: UNTIMED };

const WITHIN = "s.key = c.key AND c.time >= s.time AND c.time <= s.time + INTERVAL 5 SECONDS";
const STRICTLY_WITHIN = "s.key = c.key AND c.time > s.time AND c.time < s.time + INTERVAL 5 SECONDS";
const SAME_TIME = "s.key = c.key AND s.time = c.time";

function pairs(type, condition) {
  const columns = type === "LEFT SEMI" ? "s.value AS shown" : "s.value AS shown, c.value AS clicked";
  return `SELECT ${columns} FROM shown s ${type} JOIN clicked c ON ${condition}`;
}

/** A step that moves both watermarks to `seconds`, with rows that match each other under most conditions. */
function watermarkAt(seconds) {
  return { shown: [[seconds + 10, `tick ${seconds}`, 0]], clicked: [[seconds + 10, `tick ${seconds}`, 0]] };
}

// prettier-ignore
const MATCHES = [
  { shown: [[10, "a", 1], [10, "b", 2], [11, null, 3]], clicked: [[10, "a", 11], [12, "c", 12], [11, null, 13]] },
  { shown: [[9, "c", 4]], clicked: [[15, "a", 14], [15.001, "b", 15]] },
  watermarkAt(30),
];

/** Rows with no match, a millisecond apart: one step of the watermark shows exactly which of them it frees. */
function around(seconds, key) {
  return [-2, -1, 0, 1, 2].map((ms) => [seconds + ms / 1000, key, ms]);
}

const EDGES = [{ shown: around(15, "left"), clicked: around(20, "right") }, watermarkAt(20), watermarkAt(40)];

// prettier-ignore
export default [
  ...["INNER", "LEFT", "RIGHT", "LEFT SEMI"].map((type) => ({
    name: `${type} join within time bounds, with null keys`,
    sources: BOTH, sql: pairs(type, WITHIN), steps: MATCHES,
  })),
  {
    name: "FULL join within time bounds, with null keys",
    sources: BOTH, sql: pairs("FULL", WITHIN), steps: MATCHES,
    differs: "Null keys never match under =. Spark's full join of two streams matches them, unlike its batch join.",
    ours: { steps: { 0: [[1, 11]], 2: [[0, 0], [2, null], [3, null], [null, 13], [null, 15]] } },
  },
  {
    name: "strict bounds leave out their ends",
    sources: BOTH, sql: pairs("INNER", STRICTLY_WITHIN),
    steps: [{ shown: [[10, "a", 1]], clicked: [[10, "a", 11], [10.001, "a", 12], [14.999, "a", 13], [15, "a", 14]] }],
  },
  { name: "the millisecond at which outer rows come", sources: BOTH, sql: pairs("FULL", WITHIN), steps: EDGES },
  {
    name: "the millisecond at which outer rows come, with strict bounds",
    sources: BOTH, sql: pairs("FULL", STRICTLY_WITHIN), steps: EDGES,
  },
  {
    name: "the millisecond at which outer rows come, with the event time as a key",
    sources: BOTH, sql: pairs("FULL", SAME_TIME),
    steps: [{ shown: around(20, "left"), clicked: around(20, "right") }, watermarkAt(20), watermarkAt(40)],
  },
  {
    name: "rows at or behind the watermark neither match nor come as outer rows",
    sources: BOTH, sql: pairs("LEFT", WITHIN),
    steps: [
      { shown: [[18, "a", 1], [30, "z", 0]], clicked: [[21, "b", 11], [30, "z", 0]] },
      { shown: [[19, "b", 2], [20, "b", 3], [20.001, "b", 4], [5, "c", 5]], clicked: [[19, "a", 12], [20, "a", 13], [20.001, "a", 14]] },
    ],
  },
  {
    name: "outer rows wait for the slower side, with BETWEEN and unequal delays",
    sources: { shown: timed("0 seconds"), clicked: timed("20 seconds") },
    sql: pairs("LEFT", "s.key = c.key AND s.time BETWEEN c.time - INTERVAL 5 SECONDS AND c.time + INTERVAL 2 SECONDS"),
    steps: [
      { shown: [[10, "a", 1], [10, "b", 2], [100, "c", 3]], clicked: [[21, "z", 11]] },
      { shown: [[11, "d", 4]], clicked: [[8, "a", 12]] },
      { clicked: [[36, "z", 13]] },
    ],
  },
  {
    name: "a LEFT join with conditions on one side each",
    sources: BOTH, sql: pairs("LEFT", `${WITHIN} AND s.value <> 2 AND c.value <> 13`),
    steps: [{ shown: [[10, "a", 1], [10, "b", 2], [10, "c", 3]], clicked: [[11, "a", 11], [11, "b", 12], [11, "c", 13]] }, watermarkAt(30)],
  },
  {
    name: "a FULL join with conditions on one side each, and one on both",
    sources: BOTH, sql: pairs("FULL", `${WITHIN} AND s.value <> 2 AND c.value <> 13 AND c.value - s.value < 20`),
    steps: [
      { shown: [[10, "a", 1], [10, "b", 2], [10, "c", 3]], clicked: [[11, "a", 11], [11, "b", 12], [11, "c", 13], [11, "a", 99]] },
      watermarkAt(30),
    ],
  },
  {
    name: "a LEFT join with only an upper bound",
    sources: BOTH, sql: pairs("LEFT", "s.key = c.key AND c.time <= s.time + INTERVAL 5 SECONDS"),
    steps: [{ shown: [[10, "a", 1]], clicked: [[1, "b", 11]] }, watermarkAt(30), { shown: [[45, "b", 2]] }],
  },
  {
    name: "an inner join with no watermark keeps every row, and pairs each with each",
    sources: NEITHER, sql: pairs("INNER", "s.key = c.key"),
    steps: [
      { shown: [[1, "a", 1], [2, "a", 2], [3, null, 3]], clicked: [[900, "a", 11], [3, null, 12]] },
      { shown: [[0, "a", 4]], clicked: [[0, "a", 13]] },
    ],
  },
  {
    name: "null keys match under <=>",
    sources: NEITHER, sql: pairs("INNER", "s.key <=> c.key"),
    steps: [{ shown: [[1, null, 1], [1, "", 2]] }, { clicked: [[2, null, 11], [2, "", 12]] }],
  },
  {
    name: "a join on USING, and on keys of different types",
    sources: { shown: { columns: "id INT, place STRING" }, clicked: { columns: "id BIGINT, price DECIMAL(5,2)" } },
    sql: "SELECT * FROM shown JOIN clicked USING (id)",
    steps: [{ shown: [[1, "top"], [2, "side"]], clicked: [[1, "0.25"], [4294967298, "9.99"]] }],
  },
  {
    name: "a stream joined with itself",
    sources: { events: timed("10 seconds") },
    sql: `SELECT s.value AS earlier, c.value AS later FROM events s JOIN events c ON ${STRICTLY_WITHIN}`,
    steps: [[[1, "a", 1], [3, "a", 2]], [[2, "a", 3], [7, "a", 4]]],
  },
  {
    name: "a join feeds a window, which waits for the join's bound",
    sources: BOTH,
    sql: `
      SELECT window.start AS opens, count(*) AS n, sum(value) AS total
      FROM (SELECT s.time, c.value FROM shown s LEFT JOIN clicked c ON ${WITHIN}) GROUP BY window(time, '10 seconds')`,
    steps: [
      { shown: [[8, "a", 1], [9, "b", 2], [22, "z", 0]], clicked: [[22, "z", 0]] },
      { shown: [[25, "y", 0]], clicked: [[13, "a", 11], [25, "y", 0]] },
      watermarkAt(15.001),
      watermarkAt(40),
    ],
  },
  {
    name: "an inner join feeds a window on the right side's time",
    sources: BOTH,
    sql: `
      SELECT window.start AS opens, count(*) AS n
      FROM (SELECT c.time FROM shown s JOIN clicked c ON ${WITHIN}) GROUP BY window(time, '10 seconds')`,
    steps: [{ shown: [[8, "a", 1]], clicked: [[9, "a", 11], [11, "a", 12]] }, watermarkAt(12), watermarkAt(40)],
  },
  {
    name: "dropDuplicates feeds a join",
    sources: { repeated: timed("10 seconds"), clicked: timed("10 seconds") },
    views: { shown: { sql: "SELECT * FROM repeated", dropDuplicates: ["key", "time"] } },
    sql: pairs("INNER", WITHIN),
    steps: [{ repeated: [[10, "a", 1], [10, "a", 2]] }, { repeated: [[10, "a", 3]], clicked: [[11, "a", 11]] }],
  },
  {
    name: "an inner join in update mode",
    sources: BOTH, sql: pairs("INNER", WITHIN), mode: "update", steps: MATCHES,
  },
  {
    name: "a late row in an inner join with no time bound, whose times are not used",
    sources: BOTH, sql: pairs("INNER", "s.key = c.key"),
    steps: [{ shown: [[1, "a", 1]] }, watermarkAt(30), watermarkAt(31), { clicked: [[2, "a", 11], [50, "a", 12]] }],
  },
  {
    name: "a LEFT join with a watermark only on the side that may be null",
    sources: { shown: UNTIMED, clicked: timed("10 seconds") }, sql: pairs("LEFT", WITHIN),
    steps: [{ shown: [[10, "a", 1], [10, "b", 2]], clicked: [[11, "a", 11]] }, { clicked: [[26, "z", 0]] }, { shown: [[5, "c", 3]] }],
    differs: "The other side's watermark is enough to write an outer row. Spark accepts the query and never writes it.",
    ours: { steps: { 1: [[2, null]], 2: [[3, null]] } },
  },
  {
    name: "a join of two windowed aggregates",
    sources: BOTH,
    views: {
      s: { sql: "SELECT window, count(*) AS n FROM shown GROUP BY window(time, '10 seconds')" },
      c: { sql: "SELECT window, count(*) AS n FROM clicked GROUP BY window(time, '10 seconds')" },
    },
    sql: "SELECT s.n AS shown, c.n AS clicked FROM s JOIN c ON s.window = c.window",
    steps: [{ shown: [[1, "a", 1], [2, "a", 1], [11, "a", 1]], clicked: [[3, "a", 1]] }, watermarkAt(20)],
  },
  {
    name: "a join of three streams",
    sources: { ...BOTH, bought: timed("10 seconds") },
    views: { visits: { sql: `SELECT c.time, c.key, s.value FROM shown s JOIN clicked c ON ${WITHIN}` } },
    sql: `SELECT s.value AS shown, c.value AS bought FROM visits s LEFT JOIN bought c ON ${WITHIN}`,
    steps: [
      { shown: [[10, "a", 1], [10, "b", 2]], bought: [[18, "a", 21]] },
      { clicked: [[14, "a", 11], [14, "b", 12]] },
      { ...watermarkAt(40), bought: [[50, "z", 0]] },
    ],
  },
  {
    name: "a late row in an inner join with no time bound, whose times are selected",
    sources: BOTH, sql: "SELECT s.time AS shown, c.time AS clicked FROM shown s JOIN clicked c ON s.key = c.key",
    steps: [{ shown: [[1, "a", 1]] }, watermarkAt(30), watermarkAt(31), { clicked: [[2, "a", 11], [50, "a", 12]] }],
  },
  {
    name: "the millisecond at which a window closes after a join with strict bounds",
    sources: BOTH,
    sql: `
      SELECT window.start AS opens, count(*) AS n
      FROM (SELECT s.time FROM shown s JOIN clicked c ON ${STRICTLY_WITHIN}) GROUP BY window(time, '10 seconds')`,
    steps: [{ shown: [[8, "a", 1]], clicked: [[9, "a", 11]] }, watermarkAt(14.999), watermarkAt(15), watermarkAt(15.001)],
  },
  {
    name: "a window after a join on the event time",
    sources: BOTH,
    sql: `
      SELECT window.start AS opens, count(*) AS n
      FROM (SELECT s.time FROM shown s LEFT JOIN clicked c ON ${SAME_TIME}) GROUP BY window(time, '10 seconds')`,
    steps: [{ shown: [[8, "a", 1], [9.999, "b", 2]], clicked: [[8, "a", 11]] }, watermarkAt(10), watermarkAt(10.001)],
  },
  {
    name: "a row with a null key, and the watermark of an outer join",
    sources: BOTH, sql: pairs("LEFT", WITHIN),
    steps: [{ shown: [[1, "a", 1], [50, "b", 2]], clicked: [[50, null, 11]] }, watermarkAt(41)],
    differs: "A row with a null join key moves the watermark. Spark's optimizer may drop it first.",
    ours: { steps: [[[1, null]], [[0, 0]]] },
  },
  {
    name: "a semi join writes a row once, however many match it",
    sources: BOTH, sql: pairs("LEFT SEMI", WITHIN),
    steps: [{ shown: [[10, "a", 1], [10, "a", 2]] }, { clicked: [[11, "a", 11], [12, "a", 12]] }, { shown: [[10, "a", 3]], clicked: [[13, "a", 13]] }],
  },
  {
    name: "an anti join of two streams",
    sources: BOTH, sql: `SELECT s.value FROM shown s LEFT ANTI JOIN clicked c ON ${WITHIN}`, steps: MATCHES,
    differs: "An anti join of two streams is allowed within time bounds. Spark refuses it.",
    ours: { columns: ["value int"], steps: [[], [], [[2], [3]]] },
  },
  {
    name: "null event times in an outer join",
    sources: BOTH, sql: pairs("LEFT", WITHIN),
    steps: [{ shown: [[null, "a", 1], [10, "a", 2]], clicked: [[null, "a", 11]] }, watermarkAt(30)],
    differs: "An outer row with no event time is written. Spark never writes it.",
    ours: { steps: { 1: [[0, 0], [1, null], [2, null]] } },
  },
  {
    name: "a semi join with no time bound",
    sources: BOTH, sql: pairs("LEFT SEMI", "s.key = c.key"), steps: MATCHES.slice(0, 2),
    differs: "A semi join of two streams needs no time bound. Spark refuses it without one.",
    ours: { columns: ["shown int"], steps: [[[1]], [[2], [4]]] },
  },
  {
    name: "bounds in WHERE, with the interval on the other side",
    sources: BOTH,
    sql: `
      SELECT s.value AS shown, c.value AS clicked FROM shown s, clicked c
      WHERE s.key = c.key AND c.time - INTERVAL 5 SECONDS <= s.time AND s.time <= c.time`,
    steps: MATCHES,
  },
  {
    name: "bounds that are both after the row",
    sources: BOTH,
    sql: pairs("FULL", "s.key = c.key AND c.time >= s.time + INTERVAL 3 SECONDS AND c.time <= s.time + INTERVAL 5 SECONDS"),
    steps: [{ shown: around(15, "left"), clicked: around(23, "right") }, watermarkAt(20), watermarkAt(40)],
  },
  {
    name: "the tighter of two bounds frees a row",
    sources: BOTH, sql: pairs("LEFT", `${WITHIN} AND c.time <= s.time + INTERVAL 1 MINUTE`),
    steps: [{ shown: [[10, "a", 1]] }, watermarkAt(20), watermarkAt(80)],
  },
  {
    name: "microseconds at the edge of a join's state",
    sources: BOTH, sql: pairs("LEFT", STRICTLY_WITHIN),
    steps: [
      { shown: [["2024-01-01 00:00:15.000500", "a", 1], ["2024-01-01 00:00:14.999500", "b", 2]] },
      watermarkAt(20),
      { clicked: [["2024-01-01 00:00:20.000100", "a", 11]] },
    ],
  },
  {
    name: "a late row straight after the watermark moves, in a join with no time bound",
    sources: BOTH, sql: "SELECT s.time AS shown, c.time AS clicked FROM shown s JOIN clicked c ON s.key = c.key",
    steps: [{ shown: [[1, "a", 1]] }, watermarkAt(30), { clicked: [[2, "a", 11]] }],
  },
  {
    name: "a join on windows",
    sources: BOTH,
    views: {
      s: { sql: "SELECT window(time, '10 seconds') AS period, value FROM shown" },
      c: { sql: "SELECT window(time, '10 seconds') AS period, value FROM clicked" },
    },
    sql: "SELECT s.value AS shown, c.value AS clicked FROM s LEFT JOIN c ON s.period = c.period",
    steps: [{ shown: [[1, "a", 1], [11, "a", 2]], clicked: [[9, "b", 11]] }, watermarkAt(20)],
    differs: "window() is only a key of an aggregate. In Spark it may be a column, and so a join's key.",
    refused: /a way to group/,
  },
  {
    name: "a join feeds dropDuplicates",
    sources: BOTH,
    views: { firsts: { sql: `SELECT s.time, s.key FROM shown s JOIN clicked c ON ${WITHIN}`, dropDuplicates: [] } },
    sql: "SELECT * FROM firsts",
    steps: [
      { shown: [[10, "a", 1], [10, "b", 2], [22, "y", 0]], clicked: [[11, "a", 11], [22, "z", 0]] },
      { clicked: [[14, "a", 12], [14, "b", 13]] },
    ],
  },
  {
    name: "a RIGHT join on USING, with the event time among its columns",
    sources: BOTH,
    sql: "SELECT time, key, s.value AS shown, c.value AS clicked FROM shown s RIGHT JOIN clicked c USING (key, time)",
    steps: MATCHES,
  },
  {
    name: "a FULL join on USING",
    sources: BOTH,
    sql: "SELECT time, key, s.value AS shown, c.value AS clicked FROM shown s FULL JOIN clicked c USING (key, time)",
    steps: [{ shown: [[1, "a", 1], [2, "b", 2]], clicked: [[1, "a", 11], [3, "c", 12]] }, watermarkAt(30)],
  },
];
