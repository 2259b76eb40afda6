import { UNTIMED } from "../support/sources.js";

const SOURCES = { events: UNTIMED };

// prettier-ignore
const STEPS = [
  [[1, "a", 1], [2, "b", 5], [3, "A", 2], [4, null, 3]],
  [[5, "a", 7], [6, "c", null], [7, "b", -4]],
];

const LISTS = { events: { columns: "id INT, list ARRAY<STRING>, tags MAP<STRING, INT>" } };

// prettier-ignore
const LIST_STEPS = [[[1, ["x", null, "y"], { a: 1, b: null }], [2, [], {}], [3, null, null]]];

const query = (name, mode, sql, more = {}) => ({ name, sources: SOURCES, mode, sql, steps: STEPS, ...more });
const overLists = (name, sql) => ({ name, sources: LISTS, sql, steps: LIST_STEPS });

export default [
  query("a filter and a projection", "append", "SELECT upper(key), value * 2, Value AS v FROM events WHERE value > 1"),
  query("names in another case", "append", "SELECT KEY, upper(KEY) FROM events", {
    differs: "A column's name keeps the case of its declaration. Spark takes the query's.",
    ours: { columns: ["key string", "upper(key) string"] },
  }),
  query("update mode with no aggregate is append mode", "update", "SELECT key FROM events WHERE key IS NOT NULL"),
  query(
    "GROUP BY positions",
    "update",
    "SELECT lower(key) AS k, value > 2 AS big, count(*) AS n FROM events GROUP BY 1, 2",
  ),
  query(
    "GROUP BY an alias",
    "complete",
    "SELECT lower(key) AS k, sum(value) / count(*) AS share FROM events GROUP BY k",
  ),
  query("HAVING in update mode", "update", "SELECT key, sum(value) AS total FROM events GROUP BY key HAVING total > 2"),
  query("HAVING in complete mode", "complete", "SELECT key FROM events GROUP BY key HAVING sum(value) > 2"),
  query(
    "WITH, used twice in a union that widens",
    "append",
    `WITH big AS (SELECT key, value FROM events WHERE value > 2)
     SELECT key, value FROM big UNION ALL SELECT 'half', value * 0.5 FROM big`,
  ),
  query(
    "ORDER BY, with nulls first when ascending and last when descending",
    "complete",
    "SELECT key, sum(value) AS total FROM events GROUP BY key ORDER BY count(*), total DESC",
    { ordered: true },
  ),
  query("ORDER BY a position", "complete", "SELECT key, count(*) AS n FROM events GROUP BY key ORDER BY 1", {
    ordered: true,
  }),
  query(
    "ORDER BY and LIMIT in complete mode",
    "complete",
    "SELECT key, sum(value) AS total FROM events GROUP BY key ORDER BY total DESC NULLS FIRST LIMIT 2",
    { ordered: true },
  ),
  query("LIMIT in append mode counts across batches", "append", "SELECT value FROM events LIMIT 5", {
    steps: [...STEPS, [[8, "a", 9]]],
  }),
  overLists("explode", "SELECT id, explode(list) FROM events"),
  overLists("explode_outer of a map", "SELECT id, explode_outer(tags) FROM events"),
  overLists("posexplode_outer", "SELECT posexplode_outer(list), id FROM events"),
  {
    name: "a word count",
    sources: { lines: { columns: "line STRING" } },
    sql: "SELECT word, count(*) AS n FROM (SELECT explode(split(line, ' ')) AS word FROM lines) GROUP BY word",
    mode: "complete",
    steps: [
      [["to be or"], [null]],
      [["not  to be"], [""]],
    ],
  },
  query("LIMIT before an aggregate", "complete", "SELECT count(*) AS n FROM (SELECT * FROM events LIMIT 5)", {
    differs: "LIMIT before an aggregate needs append mode. Spark also takes it in complete mode.",
    refused: /limit/,
  }),
  query("UNION without ALL", "update", "SELECT key FROM events UNION SELECT upper(key) FROM events", {
    differs: "UNION is dropDuplicates, and writes each row once. In Spark it is an aggregate.",
    ours: { steps: { 1: [["c"], ["C"]] } },
  }),
  overLists("LATERAL VIEW", "SELECT id, item FROM events LATERAL VIEW OUTER explode(list) items AS item"),
];
