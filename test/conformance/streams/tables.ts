import { EVENTS, UNTIMED } from "../support/sources.js";

// prettier-ignore
const TABLES = {
  zones: { columns: "key STRING, zone STRING, least INT", rows: [["a", "north", 0], ["b", "south", 0], ["b", "east", 5], [null, "none", 0], ["x", "west", 0]] },
};

// prettier-ignore
const STEPS = [[[1, "a", 1], [2, "b", 2], [3, "c", 3], [4, null, 4]], [[5, "b", 6], [30, "a", null]]];

const joined = (name, sql, more = {}) => ({
  name,
  sources: { events: UNTIMED },
  tables: TABLES,
  sql,
  steps: STEPS,
  ...more,
});

export default [
  joined("an inner join with a table", "SELECT e.value, z.zone FROM events e JOIN zones z ON e.key = z.key"),
  joined(
    "a left join with a table, with a further condition",
    "SELECT e.value, z.zone FROM events e LEFT JOIN zones z ON e.key = z.key AND e.value > z.least",
  ),
  joined("a right join with the table on the left", "SELECT * FROM zones RIGHT JOIN events USING (key)"),
  joined("a semi join with a table", "SELECT * FROM events e LEFT SEMI JOIN zones z ON e.key = z.key"),
  joined("an anti join with a table", "SELECT * FROM events e LEFT ANTI JOIN zones z ON e.key = z.key"),
  joined(
    "a join with a table on no equality",
    "SELECT e.value, z.zone FROM events e JOIN zones z ON e.value < z.least",
  ),
  joined(
    "a join with an aggregate of a table",
    "SELECT value, n FROM events JOIN (SELECT key, count(*) AS n FROM zones GROUP BY key) counts USING (key)",
  ),
  joined(
    "a join with a table feeds a window",
    `SELECT window.start AS opens, zone, sum(value) AS total
     FROM events LEFT JOIN zones USING (key) GROUP BY window(time, '10 seconds'), zone`,
    { sources: EVENTS },
  ),
  ...["update", "complete"].map((mode) =>
    joined(
      `an aggregate joined with a table, in ${mode} mode`,
      "SELECT zone, n FROM (SELECT key, count(*) AS n FROM events GROUP BY key) counts JOIN zones USING (key)",
      { mode },
    ),
  ),
  joined("null keys match a table's under <=>", "SELECT e.value, z.zone FROM events e JOIN zones z ON e.key <=> z.key"),
  joined(
    "a filter on the table's side of a left join",
    "SELECT e.value FROM events e LEFT JOIN zones z ON e.key = z.key WHERE z.zone IS NULL",
  ),
  joined("a left join with an empty table", "SELECT value, zone FROM events LEFT JOIN zones USING (key)", {
    tables: { zones: { ...TABLES.zones, rows: [] } },
  }),
];
