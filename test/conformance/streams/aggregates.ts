const SOURCES = {
  facts: { columns: "key STRING, whole INT, real DOUBLE, price DECIMAL(10,2), word STRING, day DATE" },
};

// prettier-ignore
const STEPS = [
  [
    ["many", null, null, null, null, null],
    ["many", 3, 0.1, "1.10", "pear", "2024-02-29"],
    ["many", 2147483647, -2.5, "99999999.99", "Zebra", "1969-12-31"],
    ["one", -1, 7, "-0.01", "", "2024-01-01"],
    ["nulls", null, null, null, null, null],
  ],
  [
    ["many", 3, 1e10, "0.05", "é", "2024-02-29"],
    ["many", -8, 0.1, "1.10", "pear", "2000-01-01"],
    ["many", null, null, null, null, null],
    ["nulls", null, null, null, null, null],
    [null, 5, 0.5, "2.00", "x", "2024-01-01"],
  ],
];

/** Each template is applied to each column, with the column in place of the question mark. */
function aggregates(name, templates, columns, more = {}) {
  const calls = templates.flatMap((template, i) =>
    columns.map((column) => `${template.replace("?", column)} AS ${column}${i}`),
  );
  const sql = `SELECT key, ${calls.join(", ")} FROM facts GROUP BY key`;
  return { name, sources: SOURCES, sql, mode: "update", steps: STEPS, ...more };
}

const NUMBERS = ["whole", "real", "price"];
const ALL = [...NUMBERS, "word", "day"];
const DOUBLES = { facts: { columns: "key STRING, real DOUBLE" } };

// prettier-ignore
export default [
  aggregates("count, min and max", ["count(?)", "min(?)", "max(?)"], ALL),
  aggregates("sum and avg", ["sum(?)", "avg(?)"], NUMBERS, { ulps: 2 }),
  aggregates("first and last, with and without nulls", ["first(?)", "last(?)", "first(?, true)", "last(?, true)"], ALL),
  aggregates("count(DISTINCT)", ["count(DISTINCT ?)"], ALL, { mode: "complete", batchTwin: true }),
  aggregates("approx_count_distinct", ["approx_count_distinct(?)", "approx_count_distinct(?, 0.01)"], ALL),
  aggregates("stddev and variance", ["stddev(?)", "stddev_pop(?)", "variance(?)", "var_pop(?)"], NUMBERS, { ulps: 8 }),
  aggregates(
    "percentile_approx",
    ["percentile_approx(?, 0.5)", "percentile_approx(?, array(0.0, 0.25, 0.75, 1.0))", "percentile_approx(?, 0.9, 100)"],
    NUMBERS,
  ),
  aggregates("collect_list", ["collect_list(?)"], ALL),
  aggregates("collect_set", ["collect_set(?)"], ALL, { sets: ALL.map((column) => `${column}0`) }),
  {
    name: "the names of aggregates that have no alias",
    sources: SOURCES, mode: "complete", steps: STEPS.slice(0, 1),
    sql: "SELECT count(*), sum(whole), max(price) + 1, avg(whole * 0) FROM facts",
  },
  {
    name: "sums and averages of wide decimals",
    sources: { facts: { columns: "wide DECIMAL(38,10), narrow DECIMAL(3,0), big BIGINT" } },
    sql: "SELECT sum(wide) AS a, avg(wide) AS b, sum(narrow) AS c, avg(narrow) AS d, sum(big) AS e, avg(big) AS f FROM facts",
    mode: "complete", ulps: 2,
    steps: [[["12345678901234567890.0000000001", "999", 9007199254740993n], ["0.0000000002", "-1", 2]], [["-1", "0", -1]]],
  },
  {
    name: "NaN and infinity in aggregates",
    sources: DOUBLES, mode: "update",
    sql: "SELECT key, sum(real) AS total, avg(real) AS mean, min(real) AS low, max(real) AS high, stddev(real) AS spread FROM facts GROUP BY key",
    steps: [[["a", NaN], ["b", Infinity], ["c", Infinity], ["c", 1]], [["a", 1], ["b", -Infinity]]],
  },
  {
    name: "NaN is one key, and so are the two zeros",
    sources: DOUBLES, mode: "complete", sql: "SELECT real, count(*) AS n FROM facts GROUP BY real",
    steps: [[["a", NaN], ["a", -0], ["a", null]], [["a", NaN], ["a", 0]]],
  },
  ...["update", "complete"].map((mode) => ({
    name: `an aggregate with no keys over batches that the filter empties, in ${mode} mode`,
    sources: DOUBLES, mode, sql: "SELECT count(*) AS n, sum(real) AS total FROM facts WHERE key = 'a'",
    steps: [[["b", 1]], [["a", 2]], [["b", 4]]],
  })),
  {
    name: "update mode writes a group that got a row, even if its result is the same",
    sources: DOUBLES, mode: "update", sql: "SELECT key, max(real) AS high FROM facts GROUP BY key",
    steps: [[["a", 5], ["b", 5]], [["a", 1]]],
  },
  {
    name: "a struct and an array as keys",
    sources: { facts: { columns: "point STRUCT<x: INT, y: STRING>, list ARRAY<INT>" } },
    mode: "update", sql: "SELECT point, list, count(*) AS n FROM facts GROUP BY point, list",
    steps: [[[[1, "a"], [1]], [[null, null], []], [null, null]], [[[1, "a"], [1]], [[1, "a"], [1, null]]]],
  },
  aggregates("count_if, bool_and and bool_or", ["count_if(? > 1)", "bool_and(? > 0)", "bool_or(? < 0)"], NUMBERS),
  aggregates("min_by, max_by and any_value", ["min_by(?, day)", "max_by(?, whole)", "any_value(?, true)"], ["word", "price"]),
  aggregates(
    "the other names of aggregates",
    ["mean(?)", "first_value(?)", "last_value(?) IGNORE NULLS", "every(? > 0)", "any(? > 3)", "some(? < 0)", "std(?)",
      "stddev_samp(?)", "var_samp(?)", "approx_percentile(?, 0.5)", "array_agg(?)"],
    ["whole"], { ulps: 8 },
  ),
  aggregates("FILTER", ["count(?) FILTER (WHERE word = 'pear')", "sum(?) FILTER (WHERE whole < 0)"], NUMBERS),
  {
    name: "count(DISTINCT) in a stream",
    sources: SOURCES, mode: "update", steps: STEPS, sql: "SELECT count(DISTINCT word) AS n FROM facts",
    differs: "count(DISTINCT) runs in a stream. Spark refuses it.",
    ours: { columns: ["n bigint"], steps: [[[3]], [[5]]] },
  },
  {
    name: "sum(DISTINCT)",
    sources: SOURCES, mode: "complete", steps: STEPS, batchTwin: true, sql: "SELECT sum(DISTINCT whole) AS total FROM facts",
    differs: "sum and avg do not take DISTINCT. In Spark they do, in a batch.",
    refused: /DISTINCT/,
  },
  {
    name: "aggregates of several columns, and of nested values",
    sources: SOURCES, mode: "update", steps: STEPS,
    sql: `
      SELECT key, count(whole, word) AS both, max(struct(day, word)) AS latest, min(array(whole, 1)) AS low,
        collect_list(struct(whole)) AS parts, count(1) AS n
      FROM facts GROUP BY key`,
  },
];
